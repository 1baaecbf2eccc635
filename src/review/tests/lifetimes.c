//- aliasd.toml
check.lifetimes = true
//- lib.h
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct vector { int *items; size_t used, room; };
struct node { struct node *next, **link; char *name; int refs, closing; };
struct ops { void (*close)(struct node *); };
int *push(struct vector *v, int item);
struct node *make(char *name);
void destroy(struct node *n), hold(struct node *n), drop(struct node *n), settle(struct node *n);
int send_or_destroy(struct node *n);
void take(struct node *n, char **out), rename_to(struct node *n, const char *name), remember(const char *text);
void either(char *p, int frees), unlink_and_destroy(struct node *n);
int recall(void);
const char *label(int n), *version(void);
extern const struct ops owning, borrowing;
//- lib.c
#include "lib.h"
static void grow(struct vector *v) {
    v->items = realloc(v->items, (v->room = 2 * v->room + 1) * sizeof *v->items);
}
int *push(struct vector *v, int item) {
    if (v->used == v->room) grow(v);
    v->items[v->used] = item;
    return &v->items[v->used++];
}
struct node *make(char *name) {
    struct node *n = calloc(1, sizeof *n);
    if (!n) return NULL;
    n->name = name, n->refs = 1;
    return n;
}
void destroy(struct node *n) {
    if (!n) return;
    free(n->name);
    free(n);
}
void hold(struct node *n) { n->refs++; }
void drop(struct node *n) { if (--n->refs == 0) destroy(n); }
void settle(struct node *n) { if (n->closing) destroy(n); }
int send_or_destroy(struct node *n) {
    if (puts(n->name) >= 0) return 0;
    destroy(n);
    return -1;
}
void take(struct node *n, char **out) { *out = n->name; }
void rename_to(struct node *n, const char *name) {
    free(n->name);
    n->name = strdup(name); //~ warning use-after-free
}
void either(char *p, int frees) { if (frees) free(p); }
void unlink_and_destroy(struct node *n) {
    *n->link = n->next;
    destroy(n);
}
static const char *remembered;
void remember(const char *text) { remembered = text; }
int recall(void) { return *remembered; }
const char *label(int n) {
    static char text[16];
    snprintf(text, sizeof text, "#%d", n);
    return text;
}
const char *version(void) {
    static const char text[] = "1";
    return text;
}
static void leave(struct node *n) { n->refs = 0; }
const struct ops owning = {destroy}, borrowing = {leave};
//- main.c
#include "lib.h"
int kept_over_growth(struct vector v, struct vector other) {
    int *first = push(&v, 1);
    push(&other, 2);
    ++*first;
    push(&v, 3);
    return *first; //~ warning use-after-realloc
}
static void reserve(struct vector *v, size_t room) {
    if (room <= v->room) return;
    int *wider = memcpy(malloc(room * sizeof *wider), v->items, v->used * sizeof *wider);
    free(v->items);
    v->items = wider, v->room = room;
}
int kept_over_a_copy(struct vector *v) {
    int *first = v->items;
    reserve(v, 9);
    return *first; //~ warning use-after-realloc
}
int loaded_again(struct vector *v) {
    int *first = v->items;
    push(v, *first);
    first = v->items;
    return *first;
}
void failed_growth(char *text) {
    char *wider = realloc(text, 64);
    if (!wider) free(text);
    free(wider);
}
void two_owners(void) {
    char *name = strdup("a");
    struct node *n = make(name);
    destroy(n);
    free(name); //~ warning double-free
}
void by_an_out_parameter(struct node *n) {
    char *name;
    take(n, &name);
    destroy(n);
    printf("%p\n", (void *)name);
    printf("%s\n", name); //~ warning use-after-free
}
void own_name(struct node *n) { rename_to(n, n->name); }
void counted(struct node *n) {
    hold(n);
    drop(n);
    drop(n);
    n->closing = 0;
}
void told_by_the_result(struct node *n, struct node *m) {
    if (send_or_destroy(n) == 0) n->refs++;
    if (send_or_destroy(m) < 0) m->refs++; //~ warning use-after-free
}
static void after_settling(struct node *n) {
    settle(n);
    n->refs++; //~ warning use-after-free
}
static void after_settling_an_open_one(struct node *n) {
    settle(n);
    n->refs++;
}
void established_by_a_caller(struct node *n, struct node *m) {
    n->closing = 1, m->closing = 0;
    after_settling(n), after_settling_an_open_one(m);
}
void flags(char *p, char *q, int owns) {
    if (owns) free(p);
    if (!owns) *p = 0;
    either(q, 0);
    *q = 0;
    either(q, 1);
    *q = 0; //~ warning use-after-free
}
void loops(struct node *head, struct node **list, char **names, char *once) {
    for (struct node *n = head; n; n = n->next) //~ warning use-after-free
        free(n);
    while (*list) unlink_and_destroy(*list);
    for (int i = 0; i < 9; i++) free(names[i]);
    for (int i = 0; i < 9; i++) free(once); //~ warning double-free
}
void tables(struct node *n, struct node *m) {
    const struct ops *ops = &borrowing;
    ops->close(n);
    n->refs++;
    ops = &owning;
    ops->close(m);
    m->refs++; //~ warning use-after-free
}
static void lend(void) {
    char text[4] = "a";
    remember(text); //~ warning use-after-return
}
static void lend_and_withdraw(void) {
    char text[4] = "b";
    remember(text);
    remember("");
}
int locals(void) {
    lend_and_withdraw();
    recall();
    lend();
    return recall();
}
int *returned(void) {
    int local = 0, *p = &local;
    return p; //~ warning use-after-return
}
void buffers(void) {
    printf("%s %s %s\n", label(1), version(), version());
    printf("%s %s\n", label(1), label(2)); //~ warning static-buffer
}
void suppressed(char *p) {
    free(p);
    *p = 0; // aliasd: ignore(use-after-free)
}
