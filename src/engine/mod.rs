//! A database to run SQL on, and its schema as data.

pub mod connection;
mod decisions;
pub mod dependencies;
pub mod dialect;
mod generation;
pub mod postgres;
mod preparation;
pub mod route;
pub mod rows;
pub mod sandbox;
pub mod schema;
pub mod sqlite;
