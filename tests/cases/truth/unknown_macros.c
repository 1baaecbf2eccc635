/* Undeclared names that are macros (compile with -DREAL) and use the variables in scope. */
#include "cases.h"
#ifdef REAL
#define ADVANCE() (cursor = text)
#define RESET cursor = text
#define CURSOR cursor
#define DEFAULT_TEXT text
#define begin(p) ((p) = text)
#endif
static char text[8], other[8];
static void call(void) {
  char *cursor = other;
  ADVANCE();
  SAME(cursor, text);
}
static void statement(void) {
  char *cursor = other;
  RESET;
  SAME(cursor, text);
}
static void assigned(void) {
  char *cursor = other;
  CURSOR = text;
  SAME(cursor, text);
}
static void value(void) {
  char *cursor = DEFAULT_TEXT;
  SAME(cursor, text);
}
static void lower_case(void) {
  char *cursor = other;
  begin(cursor);
  SAME(cursor, text);
}
int main(void) { call(), statement(), assigned(), value(), lower_case(); }
