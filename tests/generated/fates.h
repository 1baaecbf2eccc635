/* The start of each program of fates.rs. The analysis sees no trace of the reporting. */
#include <stdarg.h>
#include <stddef.h>
void *malloc(size_t), *memcpy(void *, const void *, size_t);
int rand(void), printf(const char *, ...);
#define coin() (rand() >> 8 & 1)
#ifdef RUNNING
static int *report(const char *event, int number, int *p) { printf("%s %d %zu\n", event, number, (size_t)p); return p; }
static void leave(int **entered) { report("leave", 0, 0); }
static void never_free(void *block) {}
#define free never_free
#define ENTER(function, a) int *entered __attribute__((cleanup(leave))) = report("enter", function, a)
#define NOTED(event, p) report(event, __LINE__, p)
#else
void free(void *);
#define ENTER(function, a) (void)0
#define NOTED(event, p) (p)
#endif
#define READ(p) NOTED("read", p)
#define FREED(p) NOTED("freed", p)
#define KEPT(p) NOTED("kept", p)
#define RESULT(p) NOTED("result", p)

typedef struct box { int *item; } box;
typedef int *function(int *, int *, int);
static function f0, f1, f2, f3, f4, *hook;
static box *heap;
static int total, *kept;
static void xfree(void *block) { if (block) free(block); }
static void (*release)(void *) = xfree;
static void assign(int **slot, int *value) { *slot = value; }
static int *same(int *value) { return value; }
static int *last(int count, ...) {
  va_list all;
  int *value;
  va_start(all, count);
  while (count--) value = va_arg(all, int *);
  va_end(all);
  return value;
}
