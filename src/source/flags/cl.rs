//! The command lines of `cl` and `clang-cl`, put into gcc's words.

use super::tables::words;

/// Flags with a value, which is attached or is the next word. A flag comes before those that are prefixes of it.
const WITH_VALUE: &[(&str, &str)] =
    &[("D", "-D"), ("U", "-U"), ("I", "-I"), ("FI", "-include"), ("imsvc", "-isystem"), ("external:I", "-isystem")];

/// How the flags start that change neither the code nor its layouts.
const HARMLESS: &str = "nologo W w F Z7 Zi ZI Zl Zm Zo Zc: O G EH RTC MP FS bigobj utf-8 showIncludes diagnostics \
    errorReport external: permissive sdl guard analyze Q Y fp: source-charset execution-charset validate-charset Brepro \
    sourceDependencies experimental:";

/// What is not understood keeps a `-`, and so is reported.
pub fn translate(arguments: &[String]) -> Vec<String> {
    let mut translated = Vec::new();
    let mut rest = arguments.iter().take_while(|word| !matches!(&***word, "--" | "/link" | "-link"));
    while let Some(word) = rest.next() {
        let is_input = word.starts_with('/') && (word.ends_with(".c") || std::path::Path::new(word).is_file());
        let Some(flag) = word.strip_prefix(['/', '-']).filter(|flag| !is_input || flag.starts_with("Tc")) else {
            continue;
        };
        if let Some((name, gcc)) = WITH_VALUE.iter().find(|(name, _)| flag.starts_with(name)) {
            let value = match &flag[name.len()..] {
                "" => rest.next().map_or("", String::as_str),
                attached => attached,
            };
            let value = match *gcc {
                "-D" if !value.contains('=') => value.replacen('#', "=", 1),
                "-D" => value.to_owned(),
                _ => value.replace('\\', "/"),
            };
            translated.extend([(*gcc).to_owned(), value]);
            continue;
        }
        let same: &[&str] = match flag {
            "c" => &[],
            "J" => &["-funsigned-char", "-D_CHAR_UNSIGNED"],
            "X" => &["-nostdlibinc"],
            "TC" => &["-xc"],
            "TP" => &["-xc++"],
            "MT" => &["-D_MT"],
            "MTd" => &["-D_MT", "-D_DEBUG"],
            "MD" => &["-D_MT", "-D_DLL"],
            "MDd" => &["-D_MT", "-D_DLL", "-D_DEBUG"],
            "Zp" => &["-fpack-struct=1"],
            "std:clatest" => &["-std=c23"],
            "Xclang" => {
                translated.extend(rest.next().cloned());
                &[]
            }
            _ if flag.starts_with("Tc") => &["-xc"],
            _ if words(HARMLESS).any(|prefix| flag.starts_with(prefix)) => &[],
            _ => {
                let renamed =
                    [("Zp", "-fpack-struct="), ("std:", "-std="), ("clang:", ""), ("arch:AVX", "-mavx"), ("", "-")];
                translated
                    .extend(renamed.iter().find_map(|(cl, gcc)| Some(format!("{gcc}{}", flag.strip_prefix(cl)?))));
                &[]
            }
        };
        translated.extend(same.iter().map(|&flag| flag.to_owned()));
    }
    translated
}
