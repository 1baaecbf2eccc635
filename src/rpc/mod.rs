//! JSON-RPC 2.0, one message to a line, on standard streams or a socket.
//!
//! `methods` is the table that every transport shares, and `service` the workspace that it acts on, which `watch`
//! keeps in step with the disk. A `session` serves one client: `wire` reads its messages, and `pool` runs them on the
//! threads of the `crew`. `daemon` accepts clients on a `socket`, and `remote` is the command line's end of that.

mod buffers;
mod crew;
pub mod daemon;
mod error;
pub mod methods;
mod pool;
mod remote;
mod service;
pub mod session;
pub mod socket;
mod watch;
pub mod wire;

pub use buffers::Client;
pub use error::Error;
pub use pool::{Pool, Turn};
pub use remote::Remote;
pub use service::{Event, Service};
pub use wire::MESSAGE_BYTES;
