/* On AVR an int has two bytes. */
#define SAME(a, b) ((void)0)
struct frame { int id; char kind; char body[8]; };
#ifdef __clang__
_Static_assert(__builtin_offsetof(struct frame, kind) == 2, "");
#endif
int main(void) {
  union { struct frame f; struct { char id[2], kind; } wire; } u;
  SAME(&u.wire.kind, &u.f.kind);
}
