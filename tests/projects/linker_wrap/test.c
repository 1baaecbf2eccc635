/* Linked with -Wl,--wrap=fetch_row, as unit tests mock a function. */
#include "cases.h"
extern int real_row;
int fake_row, other_row, *fetch_row(void), *__real_fetch_row(void);
int *__wrap_fetch_row(void) {
  int *real = __real_fetch_row();
  SAME(real, &real_row);
  APART(real, &fake_row);
  return &fake_row;
}
static int *(*const table[])(void) = {fetch_row};
int main(void) {
  int *row = fetch_row(), *listed = table[0](); // calls: __wrap_fetch_row
  SAME(row, &fake_row);
  SAME(listed, &fake_row);
  APART(row, &other_row);
}
