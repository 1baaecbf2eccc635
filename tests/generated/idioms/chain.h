/* The start of each chain's program. The analysis sees no trace of the reporting. */
#include <stddef.h>
typedef size_t word;
void *malloc(size_t), *calloc(size_t, size_t), *realloc(void *, size_t), insque(void *, void *);
void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t), *memset(void *, int, size_t);
void qsort(void *, size_t, size_t, int (*)(const void *, const void *));
int rand(void), printf(const char *, ...), sscanf(const char *, const char *, ...);
int memcmp(const void *, const void *, size_t);
/* Only a run has their bodies. */
void unseen_copy(void *to, const void *from, size_t size), unseen_make(void **out, size_t size);

typedef int (*action)(void);
struct base { action run; long kind; };
struct prefix { action run; };
struct link { struct link *next; };
struct item { struct base base; struct link link; long count; int *data; };
struct header { long size, references; };
struct boxed { struct header header; struct item item; };
struct other { double weight; };

#ifdef RUNNING
static struct item *watched, before;
#define BORN(pointer) (watched = pointer)
#define ARRIVED(pointer) printf("arrived %d\n", pointer == watched)
#define INDIRECT(pointer) (printf("call %d\n", __LINE__), pointer)
#define ENTERED printf("entered %s\n", __func__)
#define CHANGE(member) memcmp(&before.member, &watched->member, sizeof before.member) && printf("wrote %d %s\n", __LINE__, #member)
#define WRITE(...) (before = *watched, __VA_ARGS__, CHANGE(base.run), CHANGE(count), CHANGE(data))
#else
#define BORN(pointer) (void)0
#define ARRIVED(pointer) (void)0
#define INDIRECT(pointer) pointer
#define ENTERED (void)0
#define WRITE(...) __VA_ARGS__
#endif

/* No run takes a decoy. It keeps a set from being empty, which would make the analysis doubt it. */
#define OR_DECOY(value, decoy) (rand() == -1 ? decoy : value)
static int idle(void) { ENTERED; return 0; }
static int wanted(void) { ENTERED; return 1; }
static int number;
static struct item decoy = {{idle}};
static struct header decoy_header;
static struct other decoy_other;
