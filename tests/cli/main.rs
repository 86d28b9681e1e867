//! The binary, run on real git repositories.

#![allow(clippy::unwrap_used)]

#[path = "../../src/fixture.rs"]
mod fixture;
mod support;

mod plan;
mod reading;
