//! JSON-RPC 2.0, one message to a line, on standard streams or a socket.
//!
//! `methods` is the table that every transport shares, and `service` the workspace that it acts on. A `session`
//! serves one client: `wire` reads its messages, and `pool` runs them.

mod buffers;
mod error;
pub mod methods;
mod pool;
mod service;
pub mod session;
mod wire;

pub use error::Error;
pub use service::Service;
