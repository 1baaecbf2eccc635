//! The errors of the protocol.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::{Deserialize, Serialize};

use crate::workspace::messages::QueryError;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: i64,
    pub message: String,
}

impl Error {
    pub fn parse(why: impl ToString) -> Error {
        Error { code: -32700, message: why.to_string() }
    }

    pub fn invalid_request(why: impl ToString) -> Error {
        Error { code: -32600, message: why.to_string() }
    }

    pub fn unknown_method(why: impl ToString) -> Error {
        Error { code: -32601, message: why.to_string() }
    }

    pub fn invalid_params(why: impl ToString) -> Error {
        Error { code: -32602, message: why.to_string() }
    }

    pub fn internal(why: impl ToString) -> Error {
        Error { code: -32603, message: why.to_string() }
    }

    /// The code is LSP's.
    pub fn cancelled() -> Error {
        Error { code: -32800, message: "the request was cancelled".into() }
    }

    /// Runs the work of one request. A panic becomes that request's error.
    pub fn catching<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            Err(Error::internal(format!("this is a bug in aliasd: {}", message.unwrap_or("a panic"))))
        })
    }
}

impl From<QueryError> for Error {
    fn from(error: QueryError) -> Error {
        Error::invalid_params(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_internal_error() {
        let line = 7;
        assert_eq!(Error::catching::<()>(|| panic!("fixed")), Err(Error::internal("this is a bug in aliasd: fixed")));
        assert_eq!(
            Error::catching::<()>(|| panic!("at {line}")),
            Err(Error::internal("this is a bug in aliasd: at 7"))
        );
    }
}
