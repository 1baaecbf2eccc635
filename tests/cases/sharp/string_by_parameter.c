/* A helper that hands a string back gives each caller its own, also by way of another helper. */
// set: analysis.types=true
#include "cases.h"
static char first[] = "a=1", second[] = "b=2", none[] = "";
static const char *left, *right;
static void skip(const char *text, const char **rest) { *rest = *text ? text + 1 : none; }
static void advance(const char **cursor) { skip(*cursor, cursor); }
static void check(void) {
  SAME(left, first + 2);
  SAME(right, second + 1);
  APART(left, second);
  APART(right, first);
}
int main(void) { skip(first, &left), advance(&left), skip(second, &right); check(); }
