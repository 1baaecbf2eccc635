/* What every unit of a generated program includes. It declares the little that it needs, to compile in a moment. */
#ifndef WATCH
#include <stdarg.h>
#include <stddef.h>
typedef size_t uintptr_t;
typedef unsigned uint32_t;

#ifdef RUNNING
/* Many programs run in one executable, so each is built as one unit that keeps its names to itself. */
#define SHARED static
#define DEFINED static
/* These never use an address twice. */
#define malloc(size) unique_block(0, size, __FILE__, __LINE__)
#define calloc(count, size) unique_block(0, (count) * (size), __FILE__, __LINE__)
#define realloc(old, size) unique_block(old, size, __FILE__, __LINE__)
void *unique_block(const void *, size_t, const char *, int), *note_block(void *, size_t, const char *, int);
extern const char *statement_file;
extern int statement_line;
#define STATEMENT statement_file = __FILE__, statement_line = __LINE__;
#define PIECE(start, size) note_block(start, size, __FILE__, __LINE__)
long enter(void);
#define WATCH(call, number, a, b, c, d) \
  printf("watch %ld %d %zu %zu %zu %zu\n", call, number, (size_t)(a), (size_t)(b), (size_t)(c), (size_t)(d))
#define OBJECT(name) printf("object %s %zu %zu\n", #name, (size_t)&name, sizeof name)
#else
/* The analysis sees no trace of the watching, and is asked about the expressions as text. */
#define SHARED extern
#define DEFINED
#define enter() 0
#define STATEMENT
#define PIECE(start, size) (void)0
void *malloc(size_t), *calloc(size_t, size_t), *realloc(void *, size_t);
#define WATCH(call, number, a, b, c, d) (void)0
#define OBJECT(name) (void)0
#endif

void abort(void);
void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t), *memset(void *, int, size_t);
void qsort(void *, size_t, size_t, int (*)(const void *, const void *));
void *bsearch(const void *, const void *, size_t, size_t, int (*)(const void *, const void *));
int rand(void), printf(const char *, ...), sprintf(char *, const char *, ...), sscanf(const char *, const char *, ...);
unsigned long long strtoull(const char *, char **, int);
#define coin() (rand() >> 8 & 1)

typedef struct node { int *data; struct node *next; int *slots[2]; int value; } node;
typedef struct outer { int tag; node inner; int *extra; } outer;
typedef union either { int *pointer; uintptr_t bits; unsigned char bytes[sizeof(int *)]; node *link; } either;
typedef struct pair { int *left, *right; } pair;
typedef struct vector { int *owner; size_t count; int *items[]; } vector;
typedef struct header { struct header *older; int *owner; } header;
typedef struct leaf { int *target; } leaf;
typedef struct label { int *text; } label;
typedef struct variant { int kind; union { leaf leaf; struct named { label label; long slot; } named; } as; } variant;
typedef int *(*picker)(int *, int *);

SHARED int i0, i1, i2, row[4], mode, *g0, *g1, **gpp, **items;
SHARED node n0, n1, *gn, *owned;
SHARED outer o0;
SHARED pair *table;
SHARED header *newest;
SHARED variant v0;
SHARED leaf *some_leaf;
SHARED label *some_label;
SHARED picker pick;
SHARED void *piece(size_t size);
SHARED void *(*allocator)(size_t), *with_header(size_t), *with_owner(size_t, int *);
SHARED node *new_node(int *, node *), *joined(int *, int *), *clone(const node *), *remembered(node *), *cached(void);
SHARED node *regrown(node *), *nested(int *, int *), *linked(int *);
SHARED int *obtain(int), *obtain_late(int, int), *first(int *, int *), *second(int *, int *), *choose(int, int *, int *);
SHARED int *last(int, ...), *get(node *), *put(int *), *popped(void), *fresh(void), *owner_of(void *);
SHARED int **new_items(int *, int *), **grown(int *, int *), by_address(const void *, const void *);
SHARED int make_int(int **), make_node(node **, int *), count_down(int);
SHARED void set(int **, int *), swap(int **, int **), copy_bytes(void *, const void *, size_t), set_up(void);
SHARED void set_late(int **, int *, int), new_table(int, int *, int *), open_variant(variant *);
SHARED pair flip(pair), both(int *, int *), after(pair, int *);
SHARED unsigned long long edge(void);
SHARED uintptr_t by_digits(uintptr_t);
#endif
