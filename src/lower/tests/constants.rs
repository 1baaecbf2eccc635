//! Layouts and constant expressions, compared with the system's compiler.

use std::process::Command;

use crate::lower::fragment::Op;
use crate::lower::testing::Fixture;
use crate::source::testing::Tree;

const DECLARATIONS: &str = r#"
#define at(type, member) __builtin_offsetof(type, member)
#define same(a, b) __builtin_types_compatible_p(typeof(a), b)
#define is_constant(x) (sizeof(int) == sizeof(*(8 ? ((void *)((long)(x) * 0l)) : (int *)8)))
struct bits { char a; int b : 3, c : 30; short d : 9; int : 0; char e; long long f : 40; char g; };
struct unnamed { char a; long : 3; char b; };
struct __attribute__((packed)) tight { char a; int b; int c : 20, d : 20; short e; };
struct mixed { char a; int b __attribute__((packed)); _Alignas(32) char c; } __attribute__((aligned(64)));
#pragma pack(push, 2)
struct pragma { char a; long b; int c : 20, d : 20; char e; };
#pragma pack(pop)
struct nested { char a; union { struct { short b; long c; }; char d[20]; }; struct bits e[3]; int rest[]; };
typedef int wide __attribute__((mode(DI))), vector __attribute__((vector_size(16)));
typedef long loose __attribute__((aligned(2)));
struct typed { char a; loose b; wide c; vector d; char e; _Complex float f; __int128 g; };
union either { char a[5]; int b : 17; };
struct empty {};
enum small { A, B = A + 5, C }; enum big { D = 1L << 40 }; enum negative { E = -1 };
enum __attribute__((packed)) byte { F = 200 };
int listed[] = { 1, [7] = 2, 3 }, variable;
struct { int a[2]; char b[3]; } elided[] = { 1, 2, "ab", 3, 4, 5, 6, 7, 8 };
"#;

const EXPRESSIONS: &str = r#"
sizeof(struct bits); at(struct bits, e); at(struct bits, g); sizeof(struct unnamed); _Alignof(struct unnamed);
sizeof(struct tight); at(struct tight, e); sizeof(struct mixed); at(struct mixed, b); at(struct mixed, c);
sizeof(struct pragma); at(struct pragma, b); at(struct pragma, e); _Alignof(struct pragma);
sizeof(struct nested); at(struct nested, c); at(struct nested, e[2].g); at(struct nested, rest);
(long)&((struct nested *)0)->e[1].e; (char *)&((struct nested *)0)->d[3] - (char *)0;
sizeof(struct typed); at(struct typed, b); at(struct typed, c); at(struct typed, d); at(struct typed, f);
at(struct typed, g); sizeof(union either); sizeof(struct empty); sizeof(void);
C; sizeof(enum big); sizeof(enum byte); (enum small)-1 > 0; (enum negative)-1 > 0;
sizeof listed; sizeof elided; sizeof "a\n" "\x41\101"; sizeof L"aé"; sizeof u8"é"; sizeof(char[]){ "abc" };
-1 < 0u; -1L < 0u; -7 / 2; -7 % 2; -8 >> 1; ~0u >> 4; 1 ? 2 : 3 ? 4 : 5; 2 + 3 * 4 - 10 - 1; 1 << 2 + 1; 1 | 2 ^ 3 & 4;
(unsigned char)300; (_Bool)256; 0 && variable; 1 || variable; 0 ?: 7; 'ab'; '\0'; 0b101; 017; 0xffffffff + 1;
sizeof 2147483648; sizeof 0x80000000; sizeof 1.f; sizeof 1e3; sizeof('a'); sizeof(1 ? (char)1 : (short)1);
same(1u + 1L, long); same(1ul + 1LL, unsigned long long); same("a", char[2]); same(&listed, int (*)[9]);
same((char)1, signed char); same(1 ? (const int *)0 : (void *)1, const void *);
_Generic(listed, int *: 1, default: 2); _Generic(1.0f, double: 1, float: 2); _Generic((const char *)0, char *: 1, default: 2);
is_constant(3); is_constant(variable); __builtin_choose_expr(__builtin_constant_p(variable), 1, 2);
__builtin_clzl(255); __builtin_popcount(-1); __builtin_bswap16(0x1234); __builtin_expect(4, 1);
__builtin_classify_type(listed); __builtin_strlen("four")
"#;

/// What we fold each expression to. `others` are further files of the workspace.
pub fn folded(declarations: &str, expressions: &[String], others: &str) -> Vec<i64> {
    let calls: String = expressions.iter().map(|expression| format!("show({expression});\n")).collect();
    let source = format!("{declarations} void show(long long); void all(void) {{ {calls} }}\n{others}");
    let program = Fixture::new(&source).program();
    let fragment = program.items.last().unwrap().fragment();
    let arguments = fragment.operands.iter().map(|&argument| fragment.inst(argument).op);
    let folded: Vec<i64> =
        arguments.map_while(|op| if let Op::Const(value) = op { Some(value) } else { None }).collect();
    assert_eq!(folded.len(), expressions.len(), "`{}` is not folded", expressions[folded.len()]);
    folded
}

#[test]
fn constants_are_those_of_the_compiler() {
    let expressions: Vec<String> = EXPRESSIONS.split(';').map(|text| text.trim().to_owned()).collect();
    let folded = folded(DECLARATIONS, &expressions, "");
    let claims =
        expressions.iter().zip(folded).map(|(text, value)| format!("_Static_assert(({text}) == {value}, \"\");\n"));
    let tree = Tree::new(&(DECLARATIONS.to_owned() + &claims.collect::<String>()));
    let output = Command::new("cc").args(["-fsyntax-only", "-w"]).arg(tree.path("main.c")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
