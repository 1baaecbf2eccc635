#pragma once
#include <stddef.h>
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
void *malloc(size_t), *calloc(size_t, size_t), *realloc(void *, size_t), *aligned_alloc(size_t, size_t), free(void *);
_Noreturn void abort(void), exit(int), _Exit(int);
int atexit(void (*)(void));
char *getenv(const char *);
int atoi(const char *), abs(int), rand(void), system(const char *);
long atol(const char *), labs(long), strtol(const char *restrict, char **restrict, int);
long long atoll(const char *), llabs(long long), strtoll(const char *restrict, char **restrict, int);
unsigned long strtoul(const char *restrict, char **restrict, int);
unsigned long long strtoull(const char *restrict, char **restrict, int);
double atof(const char *), strtod(const char *restrict, char **restrict);
float strtof(const char *restrict, char **restrict);
void srand(unsigned);
void qsort(void *, size_t, size_t, int (*)(const void *, const void *));
void *bsearch(const void *, const void *, size_t, size_t, int (*)(const void *, const void *));
