//! The formats of `printf` and `scanf`: which conversion uses which argument.

use std::iter::Peekable;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conversion {
    /// Counted from the first argument after the format.
    pub argument: u32,
    pub letter: u8,
    /// How many characters it reads from a printed string, or stores in a scanned one.
    pub limit: Limit,
    /// It has a modifier such as `l` or `z`, so a number may be as wide as an address.
    pub is_long: bool,
    /// It stores the address of a new block.
    pub allocates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    None,
    Fixed(i64),
    /// The argument before the conversion's own gives it.
    Argument,
}

impl Conversion {
    pub fn is_text(self) -> bool {
        matches!(self.letter, b's' | b'S' | b'[')
    }
}

/// The zeros are those of wide characters.
fn characters(format: &[u8]) -> Peekable<impl Iterator<Item = u8>> {
    format.iter().copied().filter(|&byte| byte != 0).peekable()
}

/// What stands between a `%` and its letter. `None` if the format numbers its arguments.
fn options(characters: &mut Peekable<impl Iterator<Item = u8>>, allowed: &[u8]) -> Option<String> {
    let is_option = |byte: &u8| allowed.contains(byte) || b"0123456789$*'hlLqjzt".contains(byte);
    let options: String = std::iter::from_fn(|| characters.next_if(is_option)).map(char::from).collect();
    (!options.contains('$')).then_some(options)
}

fn is_long(options: &str) -> bool {
    options.contains(['l', 'L', 'q', 'j', 'z', 't'])
}

/// `None` if the format numbers its arguments.
pub fn printed(format: &[u8]) -> Option<Vec<Conversion>> {
    let (mut characters, mut conversions, mut argument) = (characters(format), Vec::new(), 0);
    while characters.any(|byte| byte == b'%') {
        let options = options(&mut characters, b"#-+ .I")?;
        argument += options.matches('*').count() as u32;
        let limit = match options.split_once('.').map(|(_, rest)| rest.trim_end_matches(char::is_alphabetic)) {
            None => Limit::None,
            Some("*") => Limit::Argument,
            Some(digits) => Limit::Fixed(digits.parse().unwrap_or(0)),
        };
        if let Some(letter) = characters.next().filter(|letter| !b"%m".contains(letter)) {
            conversions.push(Conversion { argument, letter, limit, is_long: is_long(&options), allocates: false });
            argument += 1;
        }
    }
    Some(conversions)
}

/// Only the conversions that store. `None` if the format numbers its arguments.
pub fn scanned(format: &[u8]) -> Option<Vec<Conversion>> {
    let (mut characters, mut conversions) = (characters(format), Vec::new());
    while characters.any(|byte| byte == b'%') {
        let options = options(&mut characters, b"m")?;
        let Some(mut letter) = characters.next() else { break };
        // Before C99 took the letter, `%as` was the GNU spelling of `%ms`.
        let old_spelling = if letter == b'a' { characters.next_if(|next| b"sS[".contains(next)) } else { None };
        letter = old_spelling.unwrap_or(letter);
        if letter == b'[' {
            characters.next_if_eq(&b'^');
            characters.next();
            characters.any(|byte| byte == b']');
        }
        if letter != b'%' && !options.contains('*') {
            conversions.push(Conversion {
                argument: conversions.len() as u32,
                letter,
                limit: options.trim_matches(|c: char| !c.is_ascii_digit()).parse().map_or(Limit::None, Limit::Fixed),
                is_long: is_long(&options),
                allocates: options.contains('m') || old_spelling.is_some(),
            });
        }
    }
    Some(conversions)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn letters(conversions: Option<Vec<Conversion>>) -> Vec<(u32, char, Limit)> {
        conversions.unwrap().iter().map(|each| (each.argument, each.letter.into(), each.limit)).collect()
    }

    #[test]
    fn a_star_takes_an_argument_in_printf_and_none_in_scanf() {
        assert_eq!(letters(printed(b"%% %m %-*d %.*s")), [(1, 'd', Limit::None), (3, 's', Limit::Argument)]);
        assert_eq!(letters(scanned(b"%*s %9[]%a] %p")), [(0, '[', Limit::Fixed(9)), (1, 'p', Limit::None)]);
        assert_eq!(printed(b"%2$s"), None);
    }
}
