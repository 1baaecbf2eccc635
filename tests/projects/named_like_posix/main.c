/* A missing function of the program's own is unseen code, though POSIX has one of its name. */
#include "cases.h"
struct node { struct node *next; };
int link(struct node *from, struct node *to);
int main(void) {
  struct node first = {0}, second = {0};
  link(&first, &second);
  SOMETIMES(first.next, &second);
}
