#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct text { char *bytes; size_t length; };
struct owner { struct text *text, lines[4]; };
int unseen(void);
void unseen_with(struct text *text);

static void grow(struct text *text) { text->bytes = malloc(2 * text->length); }
static void count(struct text *text) { text->length = unseen(); }
static void grow_owner(struct owner *owner) { grow(owner->text); }

void calls_between(struct text *text, struct owner *owner, int i, size_t n) {
    char *old = text->bytes;
    unseen(), count(text);
    memcpy(text->bytes, old + 1, n); //~ warning overlap
    grow(text);
    memcpy(text->bytes, old, n);
    old = text->bytes;
    unseen_with(text);
    memcpy(text->bytes, old, n);
    old = owner->text->bytes;
    grow_owner(owner);
    memcpy(owner->text->bytes, old, n);
    memcpy(owner->text->bytes, owner->text->bytes + unseen(), n); //~ warning overlap
    memcpy(owner->lines[i].bytes + 1, owner->lines[i].bytes, n);  //~ warning overlap
    memcpy(owner->lines[i].bytes, owner->lines[i + 1].bytes, n);
}

void trim(struct text *text) {
    char *start = text->bytes;
    while (unseen()) start++, text->length--;
    memcpy(text->bytes, start, text->length); //~ warning overlap
}

void flagged(struct owner *owner, struct text *text, int keep, size_t n) {
    if (unseen()) text->bytes = owner->lines[0].bytes, keep = 0;
    if (keep) memcpy(text->bytes, owner->lines[0].bytes, n);
}

static void *resize(void *old, size_t size) { return size < 8 ? old : realloc(old, size); }
void moves_once(struct text *text, int *is_own) {
    char *moved = resize(*is_own ? text->bytes : NULL, 2 * text->length);
    if (!*is_own) memcpy(moved, text->bytes, text->length);
}

void swapping(struct text *a, struct text *b, size_t n) {
    while (unseen()) {
        char *spare = a->bytes;
        a->bytes = b->bytes, b->bytes = spare;
        memcpy(a->bytes, b->bytes, n);
    }
}

static void append(struct text *text, const char *from, size_t n) {
    unseen();
    memcpy(text->bytes + 1, from, n); //~ warning overlap
}
void appends(struct text *text, struct text *other) {
    append(text, other->bytes, other->length);
    append(text, text->bytes, text->length);
    append(other, other->bytes, other->length);
}

void tokens(char *line, char *other) {
    char *rest, *end, *cursor = line;
    strtok(line, " ");
    strcpy(line, strtok(NULL, " ")); //~ warning overlap
    strcpy(line, strtok(other, " "));
    for (char *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        strcpy(line, word); //~ warning overlap
        strcpy(line, rest); //~ warning overlap
        strcpy(other, word);
    }
    strtol(line, &end, 10);
    strcpy(line, end); //~ warning overlap
    strtod(other, &end);
    strcpy(line, end);
    strsep(&cursor, ",");
    strcpy(line, cursor);                 //~ warning overlap
    strcpy(line, strsep(&cursor, ","));   //~ warning overlap
}

void scans(char *line, struct text *text) {
    char word[16];
    sscanf(line, "%*s = %31s", line); //~ error overlap
    sscanf(line + 4, "%s", line);     //~ warning overlap
    sscanf(line + 4, "%3s", line);
    sscanf(line, "%15s %zu", word, &text->length);
}
