//- aliasd.toml
check.lifetimes = true
//- containers.c
#include <stdlib.h>
#include <string.h>
struct item { struct item *next; char *data; };
struct list { struct item *head, *tail; void (*destroy)(void *); int owns; };
static struct list *list_new(void (*destroy)(void *)) {
    struct list *l = calloc(1, sizeof *l);
    if (!l) return NULL;
    l->destroy = destroy;
    return l;
}
static void push(struct list *l, char *data) {
    struct item *i = calloc(1, sizeof *i);
    i->data = data;
    if (l->tail) l->tail->next = i;
    else l->head = i;
    l->tail = i;
}
static void pop(struct list *l) {
    struct item *i = l->head;
    if (!(l->head = i->next)) l->tail = NULL;
    free(i);
}
static void list_free(struct list *l) {
    for (struct item *i = l->head, *next; i; i = next) {
        next = i->next;
        if (l->destroy) l->destroy(i->data);
        free(i);
    }
    free(l);
}
int with_and_without_a_destructor(char *owned, char *lent) {
    struct list *owning = list_new(free), *borrowing = list_new(NULL);
    push(owning, owned), push(borrowing, lent);
    list_free(owning), list_free(borrowing);
    *lent = 0;
    return *owned; //~ warning use-after-free
}
void emptied_and_filled_again(void) {
    struct list l = {0};
    push(&l, "a"), pop(&l), push(&l, "b");
}
static void clear(struct list *l) { if (l->owns) free(l->head->data); }
void ownership_unknown(struct list *l) { free(l->head->data), clear(l); }
void ownership_known(struct list *l) {
    l->owns = 1;
    free(l->head->data);
    clear(l); //~ warning double-free
}
static struct item *remove_first(struct list *l) {
    struct item *i = l->head;
    if (i) l->head = i->next, free(i);
    return i;
}
int result_as_a_status(struct list *l) { return remove_first(l) ? 0 : -1; }
struct record { long numbers[8]; char *name; };
static void assign(struct record *to, const struct record *from) { *to = *from; }
void copied(struct record *r, struct record *copy) {
    assign(copy, r);
    free(r->name);
    free(copy->name); //~ warning double-free
}
//- counts.c
#include <stdlib.h>
struct value { int refs, n; };
static void hold(struct value *v) { v->refs++; }
static void drop(struct value *v) { if (--v->refs == 0) free(v); }
static void set(struct value **slot, struct value *v) {
    hold(v), drop(*slot);
    v->n = 0, *slot = v;
}
static void set_in_the_wrong_order(struct value **slot, struct value *v) {
    drop(*slot);
    hold(v); //~ warning use-after-free
}
int set_to_itself(struct value *v) {
    v->refs = 1;
    set(&v, v);
    v->n++;
    set_in_the_wrong_order(&v, v);
    return 0;
}
int balanced_loops(struct value *v) {
    v->refs = 1;
    for (int i = 0; i < 3; i++) hold(v);
    for (int i = 0; i < 3; i++) drop(v);
    return v->n;
}
//- main.c
#include <stdlib.h>
struct client { int n; };
static void one(struct client *c) { c->n = 1; }
static void two(struct client *c) { c->n = 2; }
static void three(struct client *c) { c->n = 3; }
static void four(struct client *c) { c->n = 4; }
static void quit(struct client *c) { free(c); }
static void run(struct client *c, void (*handler)(struct client *)) { handler(c); }
int main(void) {
    struct client *c = malloc(sizeof *c);
    run(c, one), run(c, two), run(c, three), run(c, four);
    c->n++;
    run(c, quit);
    return c->n; //~ warning use-after-free
}
