use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use crate::support::{Client, PROGRAM, Process, Project, Ran, at_return, changed_program, eventually, request};

struct Daemon {
    process: Process,
    socket: PathBuf,
}

impl Daemon {
    fn start(project: &Project, options: &[&str]) -> Daemon {
        let (process, mut output) = project.start(&[&["serve"], options].concat());
        Daemon { process, socket: project.root.join(output.line().trim_end()) }
    }

    fn connect(&self) -> Client {
        let stream = UnixStream::connect(&self.socket).unwrap();
        Client::new(stream.try_clone().unwrap(), stream)
    }
}

/// What a command prints, and whether a daemon answered it.
fn ask(project: &Project, arguments: &[&str]) -> (String, bool) {
    let ran = project.run(&[arguments, &["-v"]].concat());
    assert_eq!(ran.code, Some(0), "{}", ran.stderr);
    (ran.stdout, ran.stderr.contains("using the daemon"))
}

#[test]
fn only_the_owner_can_reach_the_socket_and_a_signal_removes_it() {
    let project = Project::simple();
    let mut daemon = Daemon::start(&project, &[]);
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&daemon.socket), mode(daemon.socket.parent().unwrap())), (0o600, 0o700));
    // SAFETY: the process is our child, and has not been waited for.
    unsafe { libc::kill(daemon.process.0.id() as i32, libc::SIGTERM) };
    assert_eq!((daemon.process.exit_code(), daemon.socket.exists()), (Some(0), false));

    fs::set_permissions(daemon.socket.parent().unwrap(), fs::Permissions::from_mode(0o777)).unwrap();
    assert!(project.run(&["serve"]).stderr.contains("only you can open"));
}

#[test]
fn a_stale_socket_is_replaced_but_a_live_one_and_other_files_are_not() {
    let project = Project::simple();
    let first = Daemon::start(&project, &[]);
    let second = project.run(&["serve"]);
    assert!(second.code == Some(2) && second.stderr.contains("another daemon is running"), "{}", second.stderr);
    assert_eq!(first.connect().pointees(), "x");

    drop(first.process);
    assert!(first.socket.exists());
    assert!(!ask(&project, &["points-to", "a.c:6:p"]).1);
    assert_eq!(Daemon::start(&project, &[]).connect().pointees(), "x");

    assert_eq!(project.run(&["serve", "--socket=a.c"]).code, Some(2));
    assert_eq!(fs::read_to_string(project.root.join("a.c")).unwrap(), PROGRAM);
}

#[test]
#[cfg(target_os = "linux")]
fn more_clients_than_there_is_room_for_threads_are_all_answered() {
    use std::os::unix::process::CommandExt;

    use crate::support::names;

    const BYTES: libc::rlim_t = 3 << 30;
    let project = Project::simple();
    let mut command = project.command(&["serve"]);
    // Both would otherwise take address space for each core.
    command.env("RAYON_NUM_THREADS", "2").env("MALLOC_ARENA_MAX", "2");
    let limit = libc::rlimit { rlim_cur: BYTES, rlim_max: BYTES };
    // SAFETY: `setrlimit` is a bare system call, so it may run between `fork` and `exec`.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_AS, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    };
    let (process, mut output) = Project::spawn(&mut command);
    let daemon = Daemon { process, socket: project.root.join(output.line().trim_end()) };
    let mut clients: Vec<Client> = (0..64).map(|_| daemon.connect()).collect();
    for client in &mut clients {
        client.send(&request(0, "aliasd/pointsTo", json!({ "target": at_return("p") })));
    }
    for client in &mut clients {
        assert_eq!(names(&client.receive()["result"]), ["x"]);
    }
}

#[test]
fn commands_say_the_same_with_a_daemon() {
    let project = Project::simple();
    let _daemon = Daemon::start(&project, &[]);
    for command in [
        &["alias", "a.c:6:p", "a.c:6:q", "--format=json"][..],
        &["alias", "a.c:6:p", "a.c:5:10", "--explain"],
        &["points-to", "a.c:6:r", "--format=json"],
        &["points-to", "a.c:6:r", "--budget=1"],
        &["aliases", "a.c:6:r"],
        &["status"],
    ] {
        let (alone, used_daemon) = ask(&project, &[command, &["--no-daemon"]].concat());
        assert!(!used_daemon);
        assert_eq!(ask(&project, command), (alone, true));
    }
}

#[test]
fn a_daemon_is_passed_over_if_it_would_answer_differently() {
    let project = Project::simple();
    let daemon = Daemon::start(&project, &["-DA", "--socket=../own.sock"]);
    let is_used = |options: &[&str]| ask(&project, &[&["status", "--socket=../own.sock"], options].concat()).1;
    assert!(is_used(&["-DA"]));
    assert!(!is_used(&[]) && !is_used(&["-DA", "--set=analysis.flow=false"]) && !is_used(&["-DA", "--file=a.c"]));
    let mut client = daemon.connect();
    client.call("aliasd/didChange", json!({ "file": "a.c", "text": changed_program() }));
    assert!(!is_used(&["-DA"]));
}

#[test]
fn a_command_sees_a_write_that_the_watcher_cannot() {
    let project = Project::simple();
    // A write through another name of the file is not reported in the root.
    let other_name = project.outside.path().join("link.c");
    fs::hard_link(project.root.join("a.c"), &other_name).unwrap();
    let daemon = Daemon::start(&project, &[]);
    assert_eq!(daemon.connect().pointees(), "x");
    fs::write(other_name, changed_program()).unwrap();
    let (answer, used_daemon) = ask(&project, &["points-to", "a.c:6:p"]);
    assert!(used_daemon && answer.contains("global: y"), "{answer}");
}

#[test]
fn a_branch_switch_is_followed() {
    let project = Project::simple();
    let git = |arguments: &str| {
        let mut command = Command::new("git");
        command.args(["-c", "user.name=test", "-c", "user.email=test@example.com"]).args(arguments.split(' '));
        command.env("GIT_CONFIG_GLOBAL", "/dev/null").env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE");
        assert_eq!(Ran::of(command.current_dir(&project.root)).code, Some(0), "git {arguments}");
    };
    ["init -b first", "add .", "commit -m first", "switch -c second"].into_iter().for_each(git);
    project.write("a.c", &PROGRAM.replace("int x, y;", "int x, y, *far(void);").replace("&x", "far()"));
    project.write("lib/far.c", "int z; int *far(void) { return &z; }");
    ["add .", "commit -m second"].into_iter().for_each(git);
    let daemon = Daemon::start(&project, &[]);
    let mut client = daemon.connect();
    for (branch, object) in [("first", "x"), ("second", "z"), ("first", "x"), ("second", "z")] {
        git(&format!("switch {branch}"));
        eventually("the branch is seen", || client.pointees() == object);
    }
}

#[test]
fn a_client_that_vanishes_takes_its_buffers_and_nothing_else() {
    let project = Project::simple();
    let daemon = Daemon::start(&project, &[]);
    let (mut stays, mut vanishes) = (daemon.connect(), daemon.connect());
    vanishes.call("aliasd/didChange", json!({ "file": "a.c", "text": changed_program() }));
    assert_eq!(stays.pointees(), "y");
    (0..100).for_each(|id| vanishes.send(&request(id, "aliasd/aliases", json!({ "target": at_return("p") }))));
    vanishes.write(br#"{"jsonrpc":"#);
    drop(vanishes);
    eventually("the disk counts again", || stays.pointees() == "x");
}

#[test]
fn sixteen_clients_get_whole_answers_during_edits() {
    let project = Project::simple();
    let daemon = Daemon::start(&project, &[]);
    // Each version moves both pointers, so an answer that mixed two would have them meet, or name an older object.
    let version = |n: u32| {
        PROGRAM
            .replace("x, y", &format!("v{n}, v{}", n + 1))
            .replace("&x", &format!("&v{n}"))
            .replace("&y", &format!("&v{}", n + 1))
    };
    let mut editor = daemon.connect();
    editor.call("aliasd/didChange", json!({ "file": "a.c", "text": version(0) }));
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let query = || {
            let (mut client, mut newest) = (daemon.connect(), 0);
            while newest < 50 {
                let was_done = is_done.load(SeqCst);
                let answer = client.call("aliasd/mayAlias", json!({ "a": at_return("r"), "b": at_return("q") }));
                assert_eq!(answer["verdict"], "no-alias");
                let seen: u32 = client.pointees()[1..].parse().unwrap();
                assert!(seen >= if was_done { 50 } else { newest });
                newest = seen;
            }
        };
        (0..16).for_each(|_| _ = scope.spawn(query));
        let edit = |n| {
            editor.call("aliasd/didChange", json!({ "file": "a.c", "text": version(n) }));
            editor.pointees()
        };
        let seen: Vec<String> = (1..=50).map(edit).collect();
        is_done.store(true, SeqCst);
        assert_eq!(seen, (1..=50).map(|n| format!("v{n}")).collect::<Vec<_>>());
    });
}

#[test]
fn the_python_example_works() {
    let project = Project::simple();
    let daemon = Daemon::start(&project, &[]);
    let mut command = Command::new("python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/query_daemon.py"));
    let ran = Ran::of(command.arg(&daemon.socket).args(["a.c", "6", "p", "q"]));
    assert_eq!(ran.stdout, "p -> x\nq -> y\np, q: no-alias\n", "{}", ran.stderr);
}
