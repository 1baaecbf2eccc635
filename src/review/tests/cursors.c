//- aliasd.toml
check.lifetimes = true
//- growth.c
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct text { char *bytes; size_t used, room; };
static void put(struct text *t, char c) {
    if (t->used == t->room) t->bytes = realloc(t->bytes, t->room *= 2);
    t->bytes[t->used++] = c;
}
int fills_up(void) {
    struct text t = {malloc(16), 0, 16};
    char *first = t.bytes;
    for (int i = 0; i < 10; i++) put(&t, 'a');
    *first = 0;
    for (int i = 0; i < 100; i++) put(&t, 'b');
    return *first; //~ warning use-after-realloc
}
int taken_along(struct text *t, char c) {
    char *old = t->bytes, *cursor = t->bytes + 3;
    put(t, c);
    cursor += t->bytes - old;
    return *cursor;
}
void by_recursion(struct text *t, int depth) {
    put(t, '(');
    char *opening = t->bytes + t->used - 1;
    if (depth) by_recursion(t, depth - 1);
    *opening = '['; //~ warning use-after-realloc
}
int lines(FILE *in) {
    char *line = NULL, *first;
    size_t room = 0;
    getline(&line, &room, in);
    first = line;
    if (getline(&line, &room, in) < 0) return *first;
    return *first; //~ warning use-after-realloc
}
int tokens(char *copy) {
    char *word = strtok(copy, ","), *end;
    strtol(copy, &end, 10);
    free(copy);
    puts(word); //~ warning use-after-free
    return *end; //~ warning use-after-free
}
//- buffers.c
#include <stdio.h>
#include <time.h>
static char shared[16];
static const char *hex(int n) {
    sprintf(shared, "%x", n);
    return shared;
}
static const char *digits(unsigned n) {
    static char text[16];
    char *first = text + 15;
    do *--first = '0' + n % 10;
    while (n /= 10);
    return first;
}
static const char *in_turn(int n) {
    static char texts[4][16];
    static int next;
    char *text = texts[next++ & 3];
    sprintf(text, "%d", n);
    return text;
}
static const char *constant(void) {
    static char text[16];
    if (!*text) sprintf(text, "%d", 1);
    return text;
}
void pairs(void) {
    printf("%s %s", hex(1), hex(2)); //~ warning static-buffer
    printf("%s %s", digits(1), digits(2)); //~ warning static-buffer
    printf("%s %s %s %s", in_turn(1), in_turn(2), constant(), constant());
}
int clocks(time_t now) {
    struct tm *first = localtime(&now);
    int hour = localtime(&now)->tm_hour - first->tm_hour;
    now += 3600;
    localtime(&now);
    return hour + first->tm_hour; //~ warning static-buffer
}
