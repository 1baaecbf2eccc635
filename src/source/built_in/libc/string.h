#pragma once
#include <stddef.h>
void *memcpy(void *restrict, const void *restrict, size_t), *memmove(void *, const void *, size_t);
void *memset(void *, int, size_t), *memchr(const void *, int, size_t);
int memcmp(const void *, const void *, size_t), strcmp(const char *, const char *);
int strncmp(const char *, const char *, size_t), strcoll(const char *, const char *);
char *strcpy(char *restrict, const char *restrict), *strncpy(char *restrict, const char *restrict, size_t);
char *strcat(char *restrict, const char *restrict), *strncat(char *restrict, const char *restrict, size_t);
char *strchr(const char *, int), *strrchr(const char *, int), *strstr(const char *, const char *);
char *strpbrk(const char *, const char *), *strtok(char *restrict, const char *restrict), *strerror(int);
char *strdup(const char *), *strndup(const char *, size_t);
size_t strlen(const char *), strnlen(const char *, size_t);
size_t strspn(const char *, const char *), strcspn(const char *, const char *);
