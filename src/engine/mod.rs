//! A database to run SQL on, and its schema as data.

pub mod connection;
pub mod dependencies;
pub mod dialect;
pub mod postgres;
mod preparation;
pub mod route;
pub mod sandbox;
pub mod schema;
pub mod sqlite;
