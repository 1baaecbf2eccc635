//! A progress bar, for work that takes long enough to need one.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::workspace::Workspace;

const DELAY: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

pub fn load(workspace: &Workspace) {
    show("{spinner} Loading [{bar:30}] {pos}/{len} units, {elapsed}", |bar| {
        bar.set_length(workspace.project().units.len() as u64);
        workspace.snapshot_with(&|done, _| bar.set_position(done as u64));
    });
}

pub fn save_index(workspace: &Workspace) {
    show("{spinner} Writing the index, {elapsed}", |_| workspace.save_all());
}

fn show(template: &str, work: impl FnOnce(&ProgressBar)) {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = ProgressBar::hidden().with_style(style.progress_chars("=> "));
    if !std::io::stderr().is_terminal() {
        return work(&bar);
    }
    let (working, done) = channel::<()>();
    std::thread::scope(|scope| {
        let bar = &bar;
        scope.spawn(move || {
            if done.recv_timeout(DELAY) == Err(RecvTimeoutError::Timeout) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(TICK);
            }
        });
        work(bar);
        drop(working);
    });
    bar.finish_and_clear();
}
