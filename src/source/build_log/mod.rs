//! Turns the output of a build, or of `make -n`, into the entries of a compilation database. It runs nothing.

mod shell;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex_lite::Regex;
use serde::Serialize;

use super::flags::{self, Family, Toolchain};
use super::{encoding, paths};
use shell::Piece;

/// Ends a folder in a word that is left out if the rest of the word names a file.
const OPTIONAL_PREFIX: char = '\u{2}';
const SOURCE_ENDINGS: [&str; 7] = [".c", ".cc", ".cpp", ".cxx", ".C", ".s", ".S"];
/// Programs whose arguments may look like a compiler's command, though they run none.
const TALKERS: [&str; 12] =
    ["echo", "printf", ":", "sed", "grep", "test", "[", "install", "cp", "for", "make", "checking"];
/// With these a compiler makes no code.
const NOT_COMPILING: [&str; 4] = ["-E", "-M", "-MM", "-fsyntax-only"];

#[derive(Debug, PartialEq, Serialize)]
pub struct Entry {
    pub directory: PathBuf,
    pub file: String,
    pub arguments: Vec<String>,
}

impl Entry {
    pub fn path(&self) -> PathBuf {
        paths::canonical(&self.directory.join(&self.file))
    }
}

#[derive(Default)]
pub struct Log {
    pub entries: Vec<Entry>,
    /// The lines with a command that lost a word, since only the shell knows what it is.
    pub unexpanded: BTreeSet<usize>,
    /// The folders that `make` has entered and not left, with the level of each `make`.
    entered: Vec<(String, PathBuf)>,
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

impl Log {
    /// `start` is where the build began, unless the log says.
    pub fn read(bytes: Vec<u8>, start: &Path) -> Log {
        static COLOUR: LazyLock<Regex> = LazyLock::new(|| pattern("\x1b\\[[0-9;]*[A-Za-z]"));
        let (text, encoding) = encoding::decode(bytes);
        let (mut log, mut command) = (Log::default(), String::new());
        for (line, number) in encoding.display(&text).lines().zip(1..) {
            let line = COLOUR.replace_all(line, "");
            command += line.strip_suffix('\\').unwrap_or(&line);
            if !line.ends_with('\\') {
                let whole = std::mem::take(&mut command);
                if !log.follow_make(&whole, start) {
                    log.follow_shell(&whole, number, start);
                }
            }
        }
        log
    }

    /// Takes in a line that says which folder `make` enters or leaves, in any language.
    fn follow_make(&mut self, line: &str, start: &Path) -> bool {
        static MESSAGE: LazyLock<Regex> = LazyLock::new(|| {
            pattern(
                "(?:make|ninja)(?:\\.exe)?(\\[\\d+\\])?\\s?: ([^`'\"«„“‘*]*)[`'\"«„“‘]\\s?(.+?)\\s?['\"»“”’][^'\"]*$",
            )
        });
        let Some(found) = MESSAGE.captures(line) else { return false };
        let (level, words) = (found.get(1).map_or("", |level| level.as_str()), &found[2]);
        let folder = (level.to_owned(), start.join(&found[3]));
        let open = self.entered.iter().rposition(|entered| *entered == folder);
        match open {
            Some(at) if !words.starts_with("Entering") => _ = self.entered.remove(at),
            _ if words.starts_with("Entering")
                || found[3].starts_with('/') && folder.1.is_dir() && !words.starts_with("Leaving") =>
            {
                self.entered.push(folder);
            }
            _ => {}
        }
        true
    }

    fn follow_shell(&mut self, line: &str, number: usize, start: &Path) {
        // Relative to whichever folder the line runs in. One for each subshell.
        let mut moved = vec![PathBuf::new()];
        for piece in shell::pieces(line) {
            let last = moved.len() - 1;
            match piece {
                Piece::OpenSubshell => moved.push(moved[last].clone()),
                Piece::CloseSubshell => moved.truncate(last.max(1)),
                Piece::Command(words) => match without_preamble(&words) {
                    [cd, .., folder] if cd == "cd" || cd == "pushd" => moved[last].push(folder),
                    words => {
                        let mut folders: Vec<&Path> = self.entered.iter().rev().map(|(_, folder)| &**folder).collect();
                        folders.push(start);
                        let folders: Vec<PathBuf> = folders.iter().map(|folder| folder.join(&moved[last])).collect();
                        self.add(words, &folders, number);
                    }
                },
            }
        }
    }

    /// In a parallel build several `folders` are open at once, and the source tells which is meant.
    fn add(&mut self, words: &[String], folders: &[PathBuf], number: usize) {
        let Some(command) = compiler_command(words) else { return };
        let is_source = |at: &usize| {
            let word = &command[*at];
            SOURCE_ENDINGS.iter().any(|ending| word.ends_with(ending))
                && !word.starts_with('-')
                && !flags::takes_value(&command[at - 1])
                && !word.ends_with("conftest.c")
        };
        let sources: Vec<usize> = (1..command.len()).filter(is_source).collect();
        for &source in &sources {
            let has_source = |folder: &&PathBuf| folder.join(resolved(&command[source], folder)).is_file();
            let directory = paths::canonical(folders.iter().find(has_source).unwrap_or(&folders[0]));
            let own = (0..command.len()).filter(|at| *at == source || !sources.contains(at));
            let (arguments, is_whole) = known_words(own.map(|at| resolved(&command[at], &directory)));
            let entry = Entry { file: resolved(&command[source], &directory), directory, arguments };
            let is_placed = !entry.path().to_string_lossy().contains(shell::UNKNOWN);
            if !is_whole || !is_placed {
                self.unexpanded.insert(number);
            }
            // Libtool shows its own command, and then each that it makes of it.
            let is_echo = words[0] == "libtool:"
                && self
                    .entries
                    .iter()
                    .rev()
                    .any(|earlier| earlier.file == entry.file && earlier.directory == entry.directory);
            if is_placed && !is_echo && !self.entries.contains(&entry) {
                self.entries.push(entry);
            }
        }
    }
}

/// Without the shell's keywords, a progress count or a time stamp.
fn without_preamble(words: &[String]) -> &[String] {
    let is_preamble = |word: &&String| {
        matches!(word.as_str(), "if" | "then" | "else" | "do" | "!" | "{" | "+")
            || !word.contains(|letter: char| letter.is_alphabetic() && !"TZ".contains(letter)) && word.len() > 1
    };
    &words[words.iter().take_while(is_preamble).count()..]
}

/// From the compiler's name on, whatever wraps it.
fn compiler_command(words: &[String]) -> Option<&[String]> {
    let is_flag = |word: &String| word.starts_with('-');
    // `CC` is what a quiet build prints.
    let is_compiler = |word: &String| {
        word != "CC" && !is_flag(word) && !word.contains('=') && Toolchain::named(word).family != Family::Unknown
    };
    if TALKERS.contains(&words.first()?.rsplit('/').next()?)
        || words.iter().any(|word| NOT_COMPILING.contains(&&**word))
    {
        return None;
    }
    let unknown = || {
        let compiles = words.iter().any(|word| word == "-c")
            && words.iter().any(|word| ["-I", "-D", "-o"].iter().any(|flag| word.starts_with(flag)));
        words.iter().position(|word| is_flag(word) && !word.starts_with("--"))?.checked_sub(1).filter(|_| compiles)
    };
    let before_flags = words.iter().take_while(|word| !is_flag(word) || word.starts_with("--") || *word == "-n");
    Some(&words[before_flags.into_iter().position(is_compiler).or_else(unknown)?..])
}

fn resolved(word: &str, directory: &Path) -> String {
    let word = match word.split_once(OPTIONAL_PREFIX) {
        Some((_, file)) if directory.join(file).exists() => file.to_owned(),
        Some((folder, file)) => format!("{folder}{file}"),
        None => word.to_owned(),
    };
    word.replace(shell::HERE, &directory.to_string_lossy())
}

/// Leaves out the words that only the shell knows. Also says whether none of them could bear on the code.
fn known_words(words: impl Iterator<Item = String>) -> (Vec<String>, bool) {
    let (mut known, mut is_whole) = (Vec::<String>::new(), true);
    for word in words {
        if word.contains(shell::UNKNOWN) {
            let flag = known.pop_if(|last| flags::takes_value(last)).unwrap_or(word);
            is_whole &= flag.starts_with("-M") || flag.starts_with("-o") || flag.starts_with("-Wp,-M");
        } else {
            known.push(word);
        }
    }
    (known, is_whole)
}

#[cfg(test)]
mod tests {
    use expect_test::expect;

    use super::*;
    use crate::source::testing::Tree;

    #[test]
    fn a_log_with_every_kind_of_command() {
        let tree = Tree::new("//- a.c\n//- lib/b.c\n//- lib/c.c\n//- lib/deep/d.c\n//- tool/e.c\n");
        let text = r#"make: Entering directory '$ROOT'
checking whether gcc -c a.c works... yes
  CC       a.c
echo gcc -DECHO -c a.c
gcc -MM a.c > deps; gcc -c conftest.c
printf '%b\n' "\033[34m"CC 1>&2;ccache cc -DS='"a b"' -c \
	-o a.o a.c 2>/dev/null
make[1]: Entering directory `$ROOT/lib'
make[1]: Verzeichnis „$ROOT/tool“ wird betreten
depbase=`echo b.lo | sed 's|\.lo$||'`;\
/bin/sh ../libtool --tag=CC --mode=compile gcc -MF $depbase.Tpo -c -o b.lo `test -f 'b.c' || echo './'`b.c && mv a b
libtool: compile:  gcc -c b.c -fPIC -DPIC -o .libs/b.o
[3/9] ./wrap.sh arm-none-eabi-gcc $(pkg-config --cflags x) -c e.c
make[1]: Verzeichnis „$ROOT/tool“ wird verlassen
(cd deep && mycc -DD -c d.c); gcc -o prog c.c new.c start.S -lm
make[1]: Leaving directory '$ROOT/lib'
a.c:1: warning: it's unused
2024-05-01T10:00:00.1Z cd tool && clang -I`pwd` -c e.c
"#;
        let root = tree.root().to_str().unwrap();
        let log = Log::read(text.replace("$ROOT", root).replace('\n', "\r\n").into(), Path::new("/elsewhere"));
        let show = |entry: &Entry| format!("{}: {}\n", entry.directory.display(), entry.arguments.join(" "));
        expect![[r#"
            .: cc -DS="a b" -c -o a.o a.c
            ./lib: gcc -c -o b.lo b.c
            ./tool: arm-none-eabi-gcc -c e.c
            ./lib/deep: mycc -DD -c d.c
            ./lib: gcc -o prog c.c -lm
            ./lib: gcc -o prog new.c -lm
            ./lib: gcc -o prog start.S -lm
            ./tool: clang -I./tool -c e.c
        "#]]
        .assert_eq(&log.entries.iter().map(show).collect::<String>().replace(root, "."));
        assert_eq!(log.unexpanded, [13].into());
    }
}
