/* Ways from an array back to what lies before it. */
#include "cases.h"
static int owner;
struct text { int *owner; long length; long words[1]; };
struct middle { int *owner; long words[4]; int tail; };
static long *flexible, *inner;
static void by_index(int back) {
  long *length = flexible + back;
  SAME(*(int **)(length - 1), &owner);
  SAME(((int **)flexible)[back - 1], &owner);
}
static void from_the_middle(void) {
  SAME(((int **)inner)[-1], &owner);
}
int main(int argc, char **argv) {
  struct text *text = malloc(64);
  struct middle middle = {&owner};
  text->owner = &owner, flexible = text->words, inner = middle.words;
  void (*volatile first)(int) = by_index, (*volatile second)(void) = from_the_middle;
  first(-argc), second();
}
