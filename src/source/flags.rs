//! What a gcc-style command line says about preprocessing. Everything else on it is recognised and dropped.

use std::path::{Path, PathBuf};

use super::{Name, encoding, limits, paths};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    pub folders: Vec<Folder>,
    /// `-D` and `-U`, in order, as directives.
    pub macros: String,
    /// `-imacros`.
    pub macro_files: Vec<String>,
    /// `-include`.
    pub forced_includes: Vec<String>,
    /// Flags that change the predefined macros, and that are safe to show to the compiler.
    pub dialect: Vec<String>,
    pub sysroot: Option<PathBuf>,
    /// The last `-fmacro-prefix-map`: how `__FILE__` starts, and how it is to start instead.
    pub prefix_map: Option<(Name, Name)>,
}

/// The parts of the include path, in the order they are searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Chain {
    Quote,
    Angle,
    System,
    Compiler,
    After,
    /// Guessed from the layout of the workspace. Last, so that it never hides a system header.
    Inferred,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Folder {
    pub chain: Chain,
    /// Canonical.
    pub path: Name,
    /// As on the command line, which is how `__FILE__` shows it.
    pub spelled: Name,
}

impl Folder {
    pub fn new(chain: Chain, path: &Path) -> Folder {
        Folder { chain, path: Name::of_path(path), spelled: Name::of_path(path) }
    }
}

/// What else a command line held.
#[derive(Debug, Default)]
pub struct Leftovers {
    pub unknown: Vec<String>,
    /// The value of `-x`.
    pub language: Option<String>,
}

/// Flags whose value is attached or is the next word. A flag comes before those that are prefixes of it.
const WITH_VALUE: &str = "-I -D -U -x -o -include-pch -include -imacros -isystem -iquote -idirafter -isysroot \
    -iprefix -iwithprefixbefore -iwithprefix -imultilib -imultiarch --sysroot --include-directory --include \
    --define-macro --undefine-macro -MF -MT -MQ -MJ -L -l -T -B -z -Xlinker -Xassembler -mllvm -target --target \
    -arch --param -aux-info -dumpbase-ext -dumpbase -dumpdir -wrapper --serialize-diagnostics -specs --specs";
const IGNORED_PREFIXES: &str = "-W -f -m -g -M -O -d -pedantic -static -shared -save-temps -print -no -Q --gcc \
    --coverage --driver-mode -stdlib -rtlib --pedantic --no- -emit-";
const IGNORED: &str = "-c -S -E -P -C -H -v -w -s -r -p -pg -pipe -pie -rdynamic -coverage -- -Xclang -Xpreprocessor";
/// The `-f` flags that change predefined macros or layouts, without any `no-`.
const DIALECT_FEATURES: &str = "signed-char unsigned-char short-wchar short-enums freestanding hosted gnu89-inline \
    pic PIC pie PIE fast-math finite-math-only math-errno inline exceptions openmp stack-protector \
    stack-protector-strong stack-protector-all sanitize=address sanitize=thread sanitize=kernel-address \
    cf-protection cf-protection=none cf-protection=branch cf-protection=full asynchronous-unwind-tables";

fn words(table: &'static str) -> impl Iterator<Item = &'static str> {
    table.split(' ')
}

/// A closed list: no flag that passes can make the compiler load, run or write anything.
fn is_dialect(flag: &str) -> bool {
    let plain = |rest: &str| rest.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-=.+:_".contains(&byte));
    if let Some(feature) = flag.strip_prefix("-f") {
        return words(DIALECT_FEATURES).any(|known| known == feature.trim_start_matches("no-"));
    }
    if let Some(machine) = flag.strip_prefix("-m") {
        let families = "16 32 64 x32 arch= cpu= abi= fpu= float-abi= cmodel= thumb sse ssse avx mmx 3dnow fma bmi aes \
            pclmul popcnt lzcnt sha f16c cx16 crc32 80387 soft-float general-regs-only long-double-";
        return plain(machine) && words(families).any(|family| machine.trim_start_matches("no-").starts_with(family));
    }
    matches!(flag, "-ansi" | "-pthread" | "-undef" | "-nostdinc" | "-Os" | "-Oz" | "-Og" | "-Ofast")
        || flag.strip_prefix("-O").is_some_and(|level| level.bytes().all(|byte| byte.is_ascii_digit()))
        || flag.strip_prefix("-std=").is_some_and(plain)
}

impl Flags {
    /// Adds `arguments`, whose paths are relative to `directory`. Words that are not flags are passed over, and
    /// with them the compiler, its launcher and the input files.
    pub fn extend(&mut self, arguments: &[String], directory: &Path) -> Leftovers {
        let mut leftovers = Leftovers::default();
        let mut prefix = "";
        let mut rest = arguments.iter().filter(|word| !matches!(&***word, "-Xclang" | "-Xpreprocessor"));
        while let Some(word) = rest.next() {
            let word = if word.starts_with("--std=") { &word[1..] } else { word };
            if !word.starts_with('-') || word == "-I-" {
                continue;
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                let inner: Vec<String> = list.split(',').map(str::to_owned).collect();
                leftovers.unknown.extend(self.extend(&inner, directory).unknown);
            } else if let Some(("-fmacro-prefix-map" | "-ffile-prefix-map", map)) = word.split_once('=') {
                self.prefix_map = map.split_once('=').map(|(old, new)| (Name::new(old), Name::new(new)));
            } else if is_dialect(word) {
                self.dialect.push(word.to_owned());
            } else if let Some(flag) = words(WITH_VALUE).find(|flag| word.starts_with(flag)) {
                let value = match &word[flag.len()..] {
                    "" => rest.next().map_or("", String::as_str),
                    attached if flag.starts_with("--") => attached.strip_prefix('=').unwrap_or(attached),
                    attached => attached,
                };
                match flag {
                    "-x" => leftovers.language = Some(value.to_owned()).filter(|language| language != "none"),
                    "-iprefix" => prefix = value,
                    "-iwithprefix" => self.set("-idirafter", &format!("{prefix}{value}"), directory),
                    "-iwithprefixbefore" => self.set("-I", &format!("{prefix}{value}"), directory),
                    _ => self.set(flag, value, directory),
                }
            } else if !words(IGNORED).any(|known| known == word)
                && !words(IGNORED_PREFIXES).any(|known| word.starts_with(known))
            {
                leftovers.unknown.push(word.to_owned());
            }
        }
        leftovers
    }

    pub fn append(&mut self, later: &Flags) {
        self.folders.extend(&later.folders);
        self.macros += &later.macros;
        self.macro_files.extend_from_slice(&later.macro_files);
        self.forced_includes.extend_from_slice(&later.forced_includes);
        self.dialect.extend_from_slice(&later.dialect);
        self.prefix_map = later.prefix_map.or(self.prefix_map);
        self.sysroot = later.sysroot.clone().or(self.sysroot.take());
    }

    fn set(&mut self, flag: &str, value: &str, directory: &Path) {
        let line = value.lines().next().unwrap_or_default();
        match flag {
            "-I" | "--include-directory" => self.add_folder(Chain::Angle, value, directory),
            "-iquote" => self.add_folder(Chain::Quote, value, directory),
            "-isystem" => self.add_folder(Chain::System, value, directory),
            "-idirafter" => self.add_folder(Chain::After, value, directory),
            "-D" | "--define-macro" => {
                let (name, body) = line.split_once('=').unwrap_or((line, "1"));
                // The empty line keeps a final backslash from joining the next directive to this one.
                self.macros += &format!("#define {name} {body}\n\n");
            }
            "-U" | "--undefine-macro" => self.macros += &format!("#undef {line}\n"),
            "-include" | "--include" => self.forced_includes.push(line.to_owned()),
            "-imacros" => self.macro_files.push(line.to_owned()),
            "--sysroot" | "-isysroot" => self.sysroot = Some(paths::canonical(&directory.join(value))),
            _ => {}
        }
    }

    fn add_folder(&mut self, chain: Chain, spelled: &str, directory: &Path) {
        let path = match (spelled.strip_prefix('=').or(spelled.strip_prefix("$SYSROOT")), &self.sysroot) {
            (Some(inside), Some(sysroot)) => sysroot.join(inside.trim_start_matches('/')),
            (inside, _) => directory.join(inside.unwrap_or(spelled)),
        };
        self.folders.push(Folder { chain, path: Name::of_path(&paths::canonical(&path)), spelled: Name::new(spelled) });
    }
}

/// Replaces each `@file` by the words in that file.
pub fn expand_response_files(mut arguments: Vec<String>, directory: &Path) -> (Vec<String>, Vec<String>) {
    let mut errors = Vec::new();
    let mut files_read = 0;
    while let Some(at) = arguments.iter().position(|word| word.starts_with('@')) {
        files_read += 1;
        let words = match files_read > limits::RESPONSE_FILES {
            true => Err(format!("more than {} response files", limits::RESPONSE_FILES)),
            false => read_words(&directory.join(&arguments[at][1..])),
        };
        let words = words.map_err(|error| errors.push(format!("cannot read `{}`: {error}", arguments[at])));
        arguments.splice(at..=at, words.unwrap_or_default());
    }
    (arguments, errors)
}

fn read_words(path: &Path) -> Result<Vec<String>, String> {
    let text = read_text(path).map_err(|error| error.to_string())?;
    shlex::split(&text.replace('\r', "")).ok_or_else(|| "a quote is not closed".to_owned())
}

/// Reads a file of flags in any of the encodings that sources may have.
pub(super) fn read_text(path: &Path) -> std::io::Result<String> {
    let (text, encoding) = encoding::decode(paths::read_regular(path, limits::FILE_BYTES)?);
    Ok(encoding.display(&text).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(command: &str) -> (Flags, Leftovers) {
        let mut flags = Flags::default();
        let leftovers = flags.extend(&shlex::split(command).unwrap(), Path::new("/no/such/build"));
        (flags, leftovers)
    }

    #[test]
    fn reads_values_attached_or_apart() {
        let (flags, leftovers) = parse(
            "ccache gcc -Wp,-MMD,.a.d,-DW -I ../inc -isystem/opt/x -D 'F(x)=x y' -UG -include k.h -o -a.o -c a.c -zap -q",
        );
        let folders: Vec<_> = flags.folders.iter().map(|folder| (folder.chain, folder.path.to_string())).collect();
        assert_eq!(folders, [(Chain::Angle, "/no/such/inc".into()), (Chain::System, "/opt/x".into())]);
        assert_eq!(flags.macros, "#define W 1\n\n#define F(x) x y\n\n#undef G\n");
        assert_eq!(flags.forced_includes, ["k.h"]);
        assert_eq!(leftovers.unknown, ["-q"]);
    }

    #[test]
    fn only_harmless_flags_reach_the_compiler() {
        let (flags, _) = parse(
            "cc -O2 -fplugin=./p.so -B. -specs=s -wrapper w -std=gnu11 -mllvm -load -m32 -march=/x -MD -fshort-wchar \
             -fdump-tree-all --sysroot=/s -Xclang -load -save-temps",
        );
        assert_eq!(flags.dialect, ["-O2", "-std=gnu11", "-m32", "-fshort-wchar"]);
    }
}
