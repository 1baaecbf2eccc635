//! A progress bar, for a load that takes long enough to need one.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::workspace::Workspace;

const DELAY: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

pub fn load(workspace: &Workspace) {
    if !std::io::stderr().is_terminal() {
        workspace.snapshot();
        return;
    }
    let style = ProgressStyle::with_template("{spinner} Loading [{bar:30}] {pos}/{len} units, {elapsed}");
    let bar = ProgressBar::hidden().with_style(style.expect("the template is valid").progress_chars("=> "));
    bar.set_length(workspace.project().units.len() as u64);
    let (loading, loaded) = channel::<()>();
    std::thread::scope(|scope| {
        let bar = &bar;
        scope.spawn(move || {
            if loaded.recv_timeout(DELAY) == Err(RecvTimeoutError::Timeout) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(TICK);
            }
        });
        workspace.snapshot_with(&|done, _| bar.set_position(done as u64));
        drop(loading);
    });
    bar.finish_and_clear();
}
