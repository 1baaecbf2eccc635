//- header.h
static inline void unused(int *p) {
    int own;
    *p = own; // aliasd: may-alias(p, &own) //~ error assertion
}
//- main.c
#include <string.h>
#include "header.h"

static void twice(int *a, int *b) {
    *a = *b; /* aliasd: no-alias(a, b) */ //~ error assertion
}

int main(int argc, char **argv) {
    int x, y, *p = &x, *q = &y, *r = p;
    char s[8];
    // aliasd: no-alias(p, q), must-alias(p, r), may-alias(r, p) and so the sum is safe
    *p += *q;
    /* A longer comment.
     * aliasd: no-alias(p, r) //~ error assertion
     */
    *p = 1;
    *p = 2; // aliasd: must-alias(p, argc ? p : q) //~ error assertion
    *p = 3; // aliasd: no-alais(p, q) //~ error bad-assertion
    *p = 3; // alaisd: no-alias(p, q) //~ error bad-assertion
    *p = 3; // aliasd no-alias(p, q) //~ error bad-assertion
    *p = 4; // aliasd: no-alias(p) //~ error bad-assertion
    *p = 5; // aliasd: no-alias(p, q //~ error bad-assertion
    *p = 6; // aliasd: no-alias(p, nothing) //~ error bad-assertion
    *p = 7; // aliasd: ignore(overlapp) //~ error bad-assertion
    *p = 8; // alias: another name for x; aliased: yes; see aliasd: the tool
    argv[0] = "// aliasd: no-alias(p, r)";
#if 0
    *z = 1; // aliasd: no-alias(z, p) //~ note bad-assertion
#endif
    twice(p, r);
    strcpy(s, s); // aliasd: ignore
    strcpy(s, s); //~ error overlap
    // aliasd: ignore(overlap) this library allows it
    strcpy(s, s);
    strcpy(s, s); // aliasd: ignore(restrict) //~ error overlap
    *p = 9; // aliasd: no-alias(p, r), ignore(assertion)
}
