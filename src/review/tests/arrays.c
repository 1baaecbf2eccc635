#include <stdio.h>
#include <string.h>

struct entry { char name[32], path[64]; int id; };
struct grid { int count; char rows[8][64]; };
static struct entry table[4];
static char rows[8][64];

void members(struct entry *all, int i, int j, size_t n) {
    strcpy(table[1].path, table[1].name);
    strcpy(table[i].name, table[j].path);
    strncpy(all[i].path, all[i].name, n);
    strcat(all[i].name + j, all[i].path + 1);
    snprintf(all[i].path, sizeof all[i].path, "%s/%s", all[j].name, all[i].name);
    strcpy(all[i].name, all[j].name);
    strcpy(all[i].name, all[i].name + 1);      //~ warning overlap
    sprintf(table[i].path, "/%s", table[i].path); //~ error overlap
    memcpy(all[i].name, all[i].path, 40);      //~ error overlap
}

void matrices(struct grid *grid, char (*lines)[16], int i, int j, size_t n) {
    strcpy(rows[1], rows[0]);
    strcpy(rows[i], rows[j]);
    strncpy(rows[i], rows[i + 1], n);
    strcpy(grid->rows[i], grid->rows[i - 1]);
    strcat(lines[0], lines[i]);
    memcpy(rows[i], rows[j], sizeof rows[i]);
    memcpy(rows[1], rows[0], n * sizeof rows[0]); //~ warning overlap
    strcpy(rows[i], rows[i] + 2);                 //~ warning overlap
}

static size_t least(size_t a, size_t b) { if (a < b) return a; return b; }
#define MIN(a, b) ((a) < (b) ? (a) : (b))

void bounded(char *b, int *w, size_t n, size_t gap, size_t total) {
    memcpy(b, b + n, n / 2);
    memcpy(b, b + n, n >> 1);
    memcpy(b + gap, b, n % gap);
    memcpy(b, b + 8, n & 7);
    memcpy(b, b + 8, (n & 7) + 1);
    memcpy(b + gap, b, least(n, gap));
    memcpy(w + gap, w, MIN(gap, n) * sizeof *w);
    memcpy(b + gap, b, MIN(MIN(n, gap), total));
    memcpy(b + gap, b, strnlen(b, gap));
    memcpy(b + n - n / 2, b, n / 2);
    memcpy(b, b + 8, n % 10);         //~ warning overlap
    memcpy(b, b + n / 2, n);          //~ warning overlap
    memcpy(b + gap, b, MIN(n, total)); //~ warning overlap
}

void doubling(char *b, size_t have, size_t total) {
    while (have < total) {
        size_t n = have;
        if (n > total - have) n = total - have;
        memcpy(b + have, b, n);
        have += n;
    }
}

void unequal(char *s, size_t n) {
    char *p = s;
    while (*p == ' ') p++, n--;
    if (p != s) memcpy(s, p, n); //~ warning overlap
    if (p > s) strcpy(s, p);     //~ warning overlap
    if (s + n <= p) memcpy(s, p, n);
}

void last_into_hole(struct entry *first, struct entry *end) {
    struct entry *hole = first;
    while (hole->id) hole++;
    if (hole != first) memcpy(hole, first, sizeof *hole);
}

struct program { int *code, used; };
void repeat(struct program *p, int from, int n) {
    memcpy(&p->code[p->used], &p->code[from], n * sizeof(int));
    p->used += n;
}
void back_reference(struct program *p, int distance, int n) {
    memcpy(&p->code[p->used], &p->code[p->used - distance], n * sizeof(int)); //~ warning overlap
    p->used += n;
}

int overlap(const void *a, const void *b, size_t n);
void asks_first(char *b, size_t by, size_t n) {
    if (!overlap(b, b + by, n)) memcpy(b, b + by, n);
}

void one_finding_for_a_call(char *s) { sprintf(s, "%s%s", s + 1, s); } //~ error overlap
//- unresolved.c
#include <string.h>
#include "missing.h"
struct partly { header_t header; char first[WIDTH], second[8]; };
void unknown(record_t *r, struct partly *p, char *b) {
    memcpy(&r->before, &r->now, sizeof(stats_t));
    strcpy(r->name, r->alias);
    strcpy(p->first, p->second);
    memcpy(b, b + WIDTH, 8);
    memcpy(b, b + 8, WIDTH);
    memcpy(b, b + 8, sizeof(header_t));
    memcpy(b, b + 1, 8); //~ error overlap
}

void strip_each(char **names, int n, const char *top) {
    for (int i = 0; i < n; i++) {
        strcpy(names[i], strstr(names[i], top) + strlen(top) + 1); //~ warning overlap
        strcpy(names[i], strstr(names[n], top) + 1);
    }
}

void guarded_by_indices(char *window, int to, int from, int n) {
    if (from + n < to || to + n < from) memcpy(window + to, window + from, n);
}

struct halves { char *low, *high; int used; };
void second_half_in_a_member(struct halves *h, char *(*get)(int), int n, int is_wide) {
    char *block = get(is_wide ? 2 * n : n);
    h->low = block;
    if (is_wide) h->high = block + n;
    if (is_wide) memcpy(h->high, h->low, h->used);
}
struct lane { char block[64]; size_t used; };
struct lanes { struct lane each[8][1]; char pending[512]; };
static void absorb(struct lane *lane, const char *in, size_t n) {
    while (n > 64) in += 64, n -= 64;
    memcpy(lane->block + lane->used, in, n);
}
void from_one_member_to_another(struct lanes *all, size_t i, size_t n) { absorb(all->each[i], all->pending + i * 64, n); }
