//! The binary, run on real git repositories.

#![allow(clippy::unwrap_used)]

#[path = "../../src/cli/demo/fixture.rs"]
mod fixture;
mod support;

mod accounting;
mod alarms;
mod apply;
mod audit;
mod blocks;
mod builds;
mod check;
mod clones;
mod drift_verify;
mod effects;
mod evened;
mod evidence;
mod file_shapes;
mod habits;
mod hints;
mod integrations;
mod keyed_lists;
mod layouts;
mod likeness;
mod lines;
mod loaders;
mod lookalikes;
mod lookups;
mod losses;
mod manual;
mod neighbours;
mod own_runners;
mod plan;
mod postgres;
mod random_habits;
mod random_trains;
mod reading;
mod renumber;
mod room;
mod rows;
mod runners;
mod safety;
mod scattered;
mod shelves;
mod signs;
mod squashes;
mod stated;
mod steps;
mod stored;
mod strays;
mod streams;
mod succession;
mod surroundings;
mod tag_families;
mod tools;
mod train;
mod verify;
mod verify_runners;
