/* What a generated program includes. It declares the little that it needs, so that it compiles in a moment. */
#include <stdarg.h>
#include <stddef.h>
typedef size_t uintptr_t;
typedef unsigned uint32_t;
void *malloc(size_t), *realloc(void *, size_t), *memcpy(void *, const void *, size_t), abort(void);
int rand(void), printf(const char *, ...);

#define coin() (rand() >> 8 & 1)

#ifdef RUNNING
long enter(void);
#define WATCH(call, number, a, b) printf("%ld %d %p %p\n", call, number, (void *)(a), (void *)(b))
#else
/* The analysis sees no trace of the watching, and is asked about the expressions as text. */
#define enter() 0
#define WATCH(call, number, a, b) (void)0
#endif
