//- copy.c
#include <string.h>

void deep(char *to, const char *from, size_t n) { memcpy(to, from, n); } //~ error overlap
void middle(char *to, const char *from) { deep(to, from, 8); }
void apart(char *to, const char *from, size_t n) { memcpy(to, from, n); }
void unequal(char *to, const char *from) { if (to != from) strcpy(to, from); }
void careful(char *to, char *from, size_t n) {
    if (to + n <= from || from + n <= to) memcpy(to, from, n);
    else memmove(to, from, n);
}
void flagged(char *to, char *from, int may_overlap) { if (!may_overlap) memcpy(to, from, 8); }
void shifted(char *b, size_t by, size_t n) { memcpy(b, b + by, n); }
void for_dead_code(char *to, char *from) { strcpy(to, from); } //~ error overlap
void drop_word(char *s) { strcpy(s, strchr(s, ' ')); } //~ warning overlap
void each(char **all) { while (*all) drop_word(*all++); }
static char *skip(char *s) { while (*s == ' ') s++; return s; }
void trim(char *s) { strcpy(s, skip(s)); } //~ warning overlap
void trim_if(char *s, int is_wanted) { if (is_wanted) strcpy(s, skip(s)); } //~ warning overlap
struct line { struct line *next; };
static void trim_line(char *s) { strcpy(s, skip(s)); } //~ warning overlap
void trim_all(struct line *first) { for (struct line *at = first; at; at = at->next) trim_line((char *)at); }
void trim_into(char *to, char *s) { strcpy(to, skip(s)); }
char *at(char *b, size_t index) { return b + index; }
//- main.c
#include <stdlib.h>
#include <string.h>

void deep(char *, const char *, size_t), middle(char *, const char *), apart(char *, const char *, size_t);
void unequal(char *, const char *), careful(char *, char *, size_t), flagged(char *, char *, int);
void shifted(char *, size_t, size_t), for_dead_code(char *, char *);
char *at(char *, size_t);

struct job { char *in, *out; };
static char pool[64], *cursor, *half;

static void run(struct job *job) { memcpy(job->out, job->in, 8); } //~ error overlap
static void prepare(void) { cursor = pool + 2, half = pool + 32; }
static void later(void) {
    memcpy(pool, cursor, 8); //~ warning overlap
    memcpy(pool, half, 8);
}
static void called_back(char *to) { strcpy(to, pool); } //~ warning overlap
void (*steps[])(void) = { prepare, later };
void (*callback)(char *) = called_back;

void never_called(char *s) { for_dead_code(s, s); }

int main(int argc, char **argv) {
    char a[32], b[32], *block = malloc(32), *either = argc > 1 ? a : b, *other = argc > 1 ? b : a;
    struct job job = { block, block + 4 };
    run(&job);
    middle(a, b), middle(a, a + 4), deep(b, a, 8);
    apart(a, b, 8), apart(b, a, 8), apart(a, a + 8, 8), apart(a + argc, a, argc);
    unequal(a, a), unequal(either, a);
    careful(a, a + 1, 8), careful(a, a + 1, argc);
    flagged(a, a, 1), flagged(a, b, 0);
    shifted(a, 8, 8);
    for_dead_code(a, b);
    memcpy(either, a, 8); //~ warning overlap
    memcpy(either, other, 8);
    memcpy(at(a, 1), a, 8); //~ error overlap
    memcpy(at(a, argc), a, argc);
    steps[argc]();
    callback(pool);
}
