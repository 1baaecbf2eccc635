//! A project in a temporary folder, and a client for line-by-line JSON-RPC.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

/// On line 6, `p` and `r` are `&x`, and `q` is `&y`.
pub const PROGRAM: &str = "\
int x, y;
int main(void) {
    int *p = &x;
    int *q = &y;
    int *r = p;
    return *p + *q + *r;
}
";

/// The same, with `p` and `r` pointing to `y`.
pub fn changed_program() -> String {
    PROGRAM.replace("&x", "&y")
}

pub struct Project {
    /// Holds the root, and beside it the daemons' sockets and the index.
    pub outside: TempDir,
    pub root: PathBuf,
}

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Project {
        let outside = TempDir::new().unwrap();
        let root = outside.path().canonicalize().unwrap().join("my prøject");
        let project = Project { outside, root };
        project.write("aliasd.toml", "");
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub fn simple() -> Project {
        Project::new(&[("a.c", PROGRAM)])
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.root.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_aliasd"));
        command.args(arguments).current_dir(&self.root);
        command.env("XDG_RUNTIME_DIR", self.outside.path()).env_remove("ALIASD_LOG");
        command.env("XDG_CACHE_HOME", self.outside.path().join("cache"));
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// Its standard streams are pipes, and the client has them.
    pub fn start(&self, arguments: &[&str]) -> (Process, Client) {
        Project::spawn(&mut self.command(arguments))
    }

    pub fn spawn(command: &mut Command) -> (Process, Client) {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let client = Client::new(child.stdout.take().unwrap(), child.stdin.take().unwrap());
        (Process(child), client)
    }
}

pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Ran {
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {}{}", self.stdout, self.stderr))
    }
}

/// Does not outlive its test.
pub struct Process(pub Child);

impl Process {
    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the process ends", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub struct Client {
    pub reader: BufReader<Box<dyn Read + Send>>,
    writer: Box<dyn Write + Send>,
}

pub fn request(id: impl Into<Value>, method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id.into(), "method": method, "params": params })
}

pub fn notification(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "method": method, "params": params })
}

/// An expression on the last statement of `PROGRAM`.
pub fn at_return(expr: &str) -> Value {
    json!({ "file": "a.c", "line": 6, "expr": expr })
}

pub fn names(points_to: &Value) -> Vec<&str> {
    let objects = points_to["objects"].as_array().unwrap_or_else(|| panic!("no objects in {points_to}"));
    objects.iter().map(|object| object["name"].as_str().unwrap()).collect()
}

impl Client {
    pub fn new(reader: impl Read + Send + 'static, writer: impl Write + Send + 'static) -> Client {
        Client { reader: BufReader::new(Box::new(reader)), writer: Box::new(writer) }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.writer.write_all(bytes).unwrap();
    }

    pub fn send(&mut self, message: &Value) {
        self.write(format!("{message}\n").as_bytes());
    }

    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.reader.read_line(&mut line).unwrap();
        line
    }

    pub fn receive(&mut self) -> Value {
        serde_json::from_str(&self.line()).unwrap()
    }

    pub fn close_input(&mut self) {
        self.writer = Box::new(std::io::sink());
    }

    /// Ends the input, and gives all that is answered after that.
    pub fn finish(mut self) -> Vec<Value> {
        self.close_input();
        self.reader.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect()
    }

    /// The result, which there must be.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(&request(1, method, params));
        let response = self.receive();
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    /// What `p` of `PROGRAM` points to; nothing while the file is half written.
    pub fn pointees(&mut self) -> String {
        self.send(&request(1, "aliasd/pointsTo", json!({ "target": at_return("p") })));
        self.receive().get("result").map(|result| names(result).join(" ")).unwrap_or_default()
    }
}

/// The deadline only turns a hang into a failure.
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
