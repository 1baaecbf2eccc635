//! Accepts clients on a socket until a signal says to stop. Each has its own pool, so none waits behind another
//! unless threads run short.

use std::io::{self, BufReader};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};

use super::{Service, session, socket};

/// How long to wait for file descriptors or threads to be freed.
const BACK_OFF: Duration = Duration::from_millis(100);

/// Calls `ready` once a signal would be heard, and returns after one.
pub fn run(service: &Arc<Service>, listener: UnixListener, ready: impl FnOnce()) -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let service = service.clone();
        std::thread::Builder::new().name("accept".into()).spawn(move || accept(&service, &listener))?;
        ready();
        tokio::select! {
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
        }
    })
}

fn accept(service: &Arc<Service>, listener: &UnixListener) {
    for stream in listener.incoming() {
        if let Err(error) = stream.and_then(|stream| start_session(service.clone(), stream)) {
            tracing::warn!(%error, "cannot accept a client");
            std::thread::sleep(BACK_OFF);
        }
    }
}

fn start_session(service: Arc<Service>, stream: UnixStream) -> io::Result<()> {
    let output = stream.try_clone()?;
    let serve = move || session::serve(service, BufReader::new(&stream), output, || socket::has_hung_up(&stream));
    std::thread::Builder::new().name("client".into()).spawn(serve).map(drop)
}
