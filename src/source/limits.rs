//! How much input is accepted. Each limit lies well above what Linux needs; passing one is a reported problem.

/// Bytes in a source file.
pub const FILE_BYTES: u64 = 256 << 20;
/// Bytes that one `#embed` yields.
pub const EMBEDDED_BYTES: usize = 4 << 20;
/// Bytes in a compilation database.
pub const DATABASE_BYTES: u64 = 1 << 30;
/// Response files read for one command.
pub const RESPONSE_FILES: usize = 64;
/// Headers open at once. The same as gcc's.
pub const INCLUDE_DEPTH: usize = 200;
/// Headers entered by one unit, counting repeats.
pub const INCLUSIONS: usize = 100_000;
/// Bytes of source entered by one unit, counting repeats.
pub const UNIT_BYTES: usize = 512 << 20;
/// Tokens that one outermost macro invocation may produce, intermediate ones included.
pub const INVOCATION_TOKENS: usize = 1 << 23;
/// The same, for all the invocations of a unit.
pub const UNIT_TOKENS: usize = 1 << 26;
/// Bytes in a token made by `#` or `##`.
pub const TOKEN_BYTES: usize = 1 << 20;
/// Macros being expanded at once.
pub const ACTIVE_MACROS: usize = 2048;
/// Invocations nested in arguments, and operators nested in an `#if`.
pub const NESTING: usize = 256;
/// The nearest include folders that are inferred for a unit. Those further off count only if it names a header there.
pub const INFERRED_FOLDERS: usize = 256;
