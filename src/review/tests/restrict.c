#include <pthread.h>
#include <string.h>

struct pair { int x, y; };

void add(int *restrict to, const int *restrict from, int n) { for (int i = 0; i < n; i++) to[i] += from[i]; }
void sum(int *restrict to, const int *restrict a, const int *restrict b) { *to = *a + *b; }
int dot(int *restrict a, int *restrict b) { return *a * *b; }
int unused(int *restrict a, int *b) { return *a = a == b; }
void plain(int *restrict a, int *b) { *a = 1, *b = 2; }
void members(struct pair *restrict a, struct pair *restrict b) { a->x = b->y; }
void wraps(char *restrict to, const char *restrict from) { add((int *)to, (const int *)from, 1); } // aliasd: ignore
void declared(char *restrict to, const char *restrict from, size_t n);
void readers(const char *restrict a, const char *restrict b);
void visit(char *restrict to, void *(*each)(void *), const char *restrict from);
void *work(void *argument);

static void relay(int *to, int *from) { add(to, from, 4); } //~ error restrict

void calls(int n) {
    int v[16], w[16];
    char s[16];
    struct pair p;
    add(v, v, n); //~ error restrict
    add(v, v + 1, 8); //~ warning restrict
    add(v, v + 8, 8), add(v + n, v, n), add(v, w, n);
    sum(v, w, w), sum(v, v + 1, v + 2);
    sum(v, w, v); //~ error restrict
    dot(v, v), unused(v, v), members(&p, &p), plain(&p.x, &p.y);
    plain(v, v); //~ error restrict
    wraps(s, s); //~ error restrict
    declared(s, s, 4); //~ error restrict
    declared(s, s + 4, 4), readers(s, s);
    pthread_t thread;
    pthread_create(&thread, 0, work, &thread);
    visit(s, work, s); //~ error restrict
    relay(w, w);
}
