#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct record { char name[16]; char other[16]; int a, b; char *text; size_t used; };

void constants(char *b, int *w) {
    memcpy(b, b, 8);      //~ error overlap
    memcpy(b + 4, b, 8);  //~ error overlap
    memcpy(b + 8, b, 8);
    memcpy(b, b + 8, 8);
    memcpy(b, b, 0);
    memmove(b, b + 1, 8);
    memcpy(w, w + 2, 8);
    memcpy(w, w + 2, 9);  //~ error overlap
    if (0) memcpy(b, b, 8);
}

void symbols(char *b, int *w, size_t n, size_t k, int i, int j) {
    memcpy(b, b + n, n);
    memcpy(b + n + k, b, n);
    memcpy(w + n, w, n * sizeof *w);
    memcpy(b + n * k, b, k * n);
    memcpy(b + n / 2, b, n / 2);
    memcpy(&w[i], &w[j], sizeof *w);
    memcpy(b + i * n, b + j * n, n);
    memcpy(b, b + 1, n);         //~ warning overlap
    memcpy(b, b + k, n - k);     //~ warning overlap
    memcpy(b + k, b + k + 1, 2); //~ error overlap
    memcpy(b, b, n);             //~ error overlap
}

void guards(char *b, size_t n, size_t k) {
    if (n <= 8) memcpy(b + 8, b, n);
    if (n <= 9) memcpy(b + 8, b, n); //~ warning overlap
    if (k >= n) memcpy(b + k, b, n);
    memcpy(b + k, b, n < k ? n : k);
    if (n > 8) n = 8;
    memcpy(b + 8, b, n);
}

void strings(char *s, size_t n, const char *format) {
    char line[64];
    strcpy(s, s);                  //~ error overlap
    strcpy(s, s + 1);              //~ warning overlap
    strcpy(s, strchr(s, ' ') + 1); //~ warning overlap
    strcat(s, s);                  //~ error overlap
    strcpy(s + strlen(s) + 1, s);
    strcpy(line, line + 32);
    strncpy(s + 8, s, 8);
    snprintf(s, n, "%d%% %*s", 1, 2, s); //~ error overlap
    snprintf(s, n, "%p %zu", s, strlen(s));
    snprintf(s, 0, "%s", s);
    snprintf(s, 8, "%s", s + 8);
    sprintf(s + 8, "%.8s", s);
    sprintf(s, format, s);         //~ warning overlap
}

long parse(char *s) {
    return strtol(s, &s, 10);
}

void members(struct record *r, size_t n) {
    strcpy(r->name, r->other);
    strcat(r->name, r->other);
    memcpy(r->other, r->name, n);
    memcpy(&r->a, &r->b, sizeof r->a);
    memcpy(r->text + r->used, r->text, r->used);
    strcpy(r->text, strchr(r->text, '/')); //~ warning overlap
    strcpy(r->name, r->name + 1);     //~ warning overlap
    memcpy(r->text, r->text + 1, 4);  //~ error overlap
}

void elements(struct record *all, int i, int j) {
    memcpy(&all[i], &all[j], 16);
}

static const struct { void *(*copy)(void *, const void *, size_t); } hooks = { memcpy };

void through_a_pointer(char *b) {
    hooks.copy(b, b + 8, 8);
    hooks.copy(b, b + 1, 8); //~ error overlap
}

void buffers_in_turn(int rounds) {
    char one[8], two[8], *from = one, *to = two, *last = malloc(8);
    while (rounds--) {
        char *spare = from, *next = malloc(8);
        memcpy(to, from, 8);
        from = to, to = spare;
        memcpy(next, last, 8);
        last = next;
    }
}

void one_block_for_two_buffers(const char *word, size_t n, size_t at, int quotes) {
    char *line = malloc(3 * (n + 1)), *scratch = line + 2 * n + 2;
    const char *piece = quotes ? scratch : word, *again = quotes ? line + quotes : word;
    memcpy(line + at, piece, n);
    memcpy(line + at, again, n); //~ warning overlap
}
void filled_backwards(char *table, int n) {
    char *pattern = table + n;
    while (n > 15) {
        n -= 16;
        memcpy(table + n, pattern, 16);
    }
}
