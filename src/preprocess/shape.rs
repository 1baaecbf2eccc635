//! The little that the cutter must know about declarations, judged from tokens alone.

use std::ops::Range;

use super::{Token, TokenKind};
use crate::source::Name;

fn is_word(token: &Token) -> bool {
    token.kind == TokenKind::Identifier
}

/// Whether the parentheses after this word hold something other than parameters.
fn is_operator(word: &Token) -> bool {
    matches!(
        word.name.bytes(),
        b"__attribute__"
            | b"__attribute"
            | b"__declspec"
            | b"asm"
            | b"__asm"
            | b"__asm__"
            | b"_Alignas"
            | b"alignas"
            | b"_Atomic"
            | b"typeof"
            | b"__typeof"
            | b"__typeof__"
            | b"typeof_unqual"
            | b"sizeof"
    )
}

fn nesting(token: &Token) -> i32 {
    match token.name {
        Name::OPEN_PAREN | Name::OPEN_BRACKET => 1,
        Name::CLOSE_PAREN | Name::CLOSE_BRACKET => -1,
        _ => 0,
    }
}

/// Whether a `{` after these tokens opens a struct, union or enum.
pub fn ends_with_tag(mut tokens: &[Token]) -> bool {
    // After the keyword come attributes, a name and an enum's type. A function has parameters there.
    while let Some((last, before)) = tokens.split_last() {
        tokens = match last.name.bytes() {
            b"struct" | b"union" | b"enum" => return true,
            b")" | b"]" => {
                let mut depth = -1;
                let open = before.iter().rposition(|token| {
                    depth += nesting(token);
                    depth == 0
                });
                match open.map(|open| before.split_at(open)) {
                    Some(([rest @ .., word], _)) if is_operator(word) => rest,
                    Some((rest, [_, second, ..]))
                        if last.name == Name::CLOSE_BRACKET && second.name == Name::OPEN_BRACKET =>
                    {
                        rest
                    }
                    _ => return false,
                }
            }
            _ if is_word(last) || last.name == Name::COLON => before,
            _ => return false,
        };
    }
    false
}

/// Whether these tokens, before a `{`, can only be the start of a function definition.
pub fn is_function_header(tokens: &[Token]) -> bool {
    let [first, second, .., last] = tokens else { return false };
    let is_statement = matches!(first.name.bytes(), b"else" | b"do" | b"case" | b"return" | b"__extension__");
    let is_specified = is_word(second) || second.name == Name::STAR || is_operator(first);
    let mut depth = 0;
    let is_balanced = tokens.iter().all(|token| {
        depth += nesting(token);
        depth >= 0 && token.name != Name::ASSIGN
    });
    !is_statement
        && is_specified
        && is_balanced
        && depth == 0
        && last.name == Name::CLOSE_PAREN
        && !ends_with_tag(tokens)
}

/// The list of names in a declaration that reads like `int f(a, b) char *a;`.
pub fn old_style_parameters(tokens: &[Token]) -> Option<Range<usize>> {
    let head = tokens.iter().take_while(|token| !matches!(token.name, Name::OPEN_BRACE | Name::ASSIGN)).count();
    (1..head).filter(|&open| tokens[open].name == Name::OPEN_PAREN && is_word(&tokens[open - 1])).find_map(|open| {
        let pairs = tokens[open + 1..].chunks_exact(2);
        let names = pairs.take_while(|pair| is_word(&pair[0]) && pair[1].name == Name::COMMA).count();
        let list = open + 1..open + 2 + 2 * names;
        let [last_name, close, rest @ ..] = &tokens[list.end - 1..] else { return None };
        if !is_word(last_name) || close.name != Name::CLOSE_PAREN || is_operator(&tokens[open - 1]) {
            return None;
        }
        // The declarator goes on after the list if the function returns a pointer to a function or an array.
        let mut depth = 0;
        let after = rest.iter().position(|token| {
            let is_outside = depth == 0 && nesting(token) == 0;
            depth = (depth + nesting(token)).max(0);
            is_outside
        })?;
        let declares =
            is_word(&rest[after]) && !is_operator(&rest[after]) && mentions(&rest[after..], &tokens[list.clone()]);
        declares.then_some(list)
    })
}

pub fn mentions(tokens: &[Token], names: &[Token]) -> bool {
    tokens.iter().any(|token| is_word(token) && names.contains(token))
}

/// Whether one token is a whole argument of a call by name, and so not needed as a constant.
pub fn is_call_argument(tokens: &[Token], index: usize) -> bool {
    /// Keeps a long list of arguments from costing its square.
    const FARTHEST: usize = 256;
    let (before, after) = (&tokens[index.saturating_sub(FARTHEST)..index], tokens.get(index + 1));
    if !matches!(before.last().map(|token| token.name), Some(Name::OPEN_PAREN | Name::COMMA))
        || !matches!(after.map(|token| token.name), Some(Name::CLOSE_PAREN | Name::COMMA))
    {
        return false;
    }
    let mut depth = 0;
    let open = before.iter().rposition(|token| {
        depth +=
            nesting(token) + i32::from(token.name == Name::OPEN_BRACE) - i32::from(token.name == Name::CLOSE_BRACE);
        depth > 0
    });
    let is_function = |word: &Token| match word.name.bytes() {
        [b'_', b'A'..=b'Z', ..] | b"case" | b"aligned" | b"__aligned__" | b"static_assert" => false,
        spelling => is_word(word) && !is_operator(word) && !spelling.starts_with(b"__builtin_"),
    };
    let Some([.., callee, open]) = open.map(|open| &before[..=open]) else { return false };
    open.name == Name::OPEN_PAREN && is_function(callee)
}
