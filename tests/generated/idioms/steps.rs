//! The idioms that chains are made of. Each stays within what `types` may assume.
//!
//! `#` stands for a number that keeps names apart, `$T` for the type that a carrier holds and `$D` for its decoy.

/// What a pointer to the item has been turned into.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Item,
    Base,
    Prefix,
    Link,
    Header,
    /// Cast to a struct that has nothing in common with it.
    Other,
    Bytes,
    Word,
    /// A `void *` may be kept in memory, so it comes back only as what it was or as a relative.
    VoidItem,
    VoidLink,
}

use Form::*;

impl Form {
    pub fn type_and_decoy(self) -> (&'static str, &'static str) {
        match self {
            Item => ("struct item *", "&decoy"),
            Base => ("struct base *", "&decoy.base"),
            Prefix => ("struct prefix *", "(struct prefix *)&decoy"),
            Link => ("struct link *", "&decoy.link"),
            Header => ("struct header *", "&decoy_header"),
            Other => ("struct other *", "&decoy_other"),
            Bytes => ("char *", "(char *)&decoy"),
            Word => ("word", "(word)&decoy"),
            VoidItem => ("void *", "(void *)&decoy"),
            VoidLink => ("void *", "(void *)&decoy.link"),
        }
    }
}

pub struct Idiom {
    pub name: &'static str,
    /// At file scope. A line has at most one `INDIRECT` or `WRITE`.
    pub helpers: &'static str,
    pub code: &'static str,
}

const fn idiom(name: &'static str, helpers: &'static str, code: &'static str) -> Idiom {
    Idiom { name, helpers, code }
}

/// These set `born`. An item that lies in a variable lies in `home`.
pub const BARE_ORIGINS: &[Idiom] = &[
    idiom("global", "static struct item home;", "born = &home;"),
    idiom("local", "", "struct item home = {0}; born = &home;"),
    idiom("block", "", "born = calloc(1, sizeof *born);"),
    idiom("untyped block", "static void *block; static size_t size = sizeof(struct item);", "block = calloc(1, size); born = block;"),
    idiom("block as its base", "static struct base *make(size_t size) { return calloc(1, size); }", "born = (struct item *)make(sizeof *born);"),
    idiom("out parameter", "static void make(void **out, size_t size) { *out = calloc(1, size); }", "make((void **)&born, sizeof *born);"),
    idiom("unseen allocator", "", "unseen_make((void **)&born, sizeof *born);"),
];

/// Likewise, with room for a header before the item.
pub const HEADED_ORIGINS: &[Idiom] = &[
    idiom("boxed global", "static struct boxed home;", "born = &home.item;"),
    idiom("boxed block", "", "struct boxed *box = calloc(1, sizeof *box); born = &box->item;"),
    idiom("block with a header", "static void *make(size_t size) { struct header *h = calloc(1, sizeof *h + size); return h + 1; }", "born = make(sizeof *born);"),
    idiom("packet", "", "char *packet = calloc(1, 256); born = (struct item *)(packet + 32);"),
    idiom(
        "rewound cursor",
        "static char home[512] __attribute__((aligned(16))); static size_t used;
static void *take(size_t size) { void *piece = home + used; used += size; return piece; }",
        "struct header *first = take(sizeof *first); born = take(sizeof *born); used = sizeof *first; start = take(sizeof *start);",
    ),
    idiom(
        "lent buffer",
        "struct reader { char *next; size_t ready, consumed; }; static struct reader reader;
static void *peek(struct reader *r, size_t size) {
  r->next += r->consumed, r->ready -= r->consumed, r->consumed = 0;
  if (r->ready < size) r->next = calloc(2, size), r->ready = size;
  return r->next;
}",
        "struct other *first = peek(&reader, 256); reader.consumed += 32; born = peek(&reader, sizeof *born); start = peek(&reader, sizeof *start);",
    ),
];

/// These turn `in` into `out`.
pub const CONVERSIONS: &[(Form, Form, Idiom)] = &[
    (Item, Base, idiom("first member", "", "out = &in->base;")),
    (Item, Base, idiom("upcast", "", "out = (struct base *)in;")),
    (Base, Item, idiom("downcast", "", "out = (struct item *)in;")),
    (Base, Prefix, idiom("cast to a prefix", "", "out = (struct prefix *)in;")),
    (Prefix, Item, idiom("cast from a prefix", "", "out = (struct item *)in;")),
    (Item, Other, idiom("cast to a stranger", "", "out = (struct other *)in;")),
    (Other, Item, idiom("cast from a stranger", "", "out = (struct item *)in;")),
    (Item, Other, idiom("union to a stranger", "", "union { struct item *i; struct other *o; } u; u.i = in; out = u.o;")),
    (Item, VoidItem, idiom("to void", "", "out = in;")),
    (Base, VoidItem, idiom("base to void", "", "out = in;")),
    (VoidItem, Item, idiom("from void", "", "out = in;")),
    (VoidItem, Base, idiom("void to base", "", "out = in;")),
    (VoidItem, Prefix, idiom("void to a prefix", "", "out = (struct prefix *)in;")),
    (Item, Link, idiom("inner member", "", "out = &in->link;")),
    (Link, VoidLink, idiom("link to void", "", "out = in;")),
    (VoidLink, Link, idiom("void to link", "", "out = in;")),
    (Link, Item, idiom("container_of", "", "out = (struct item *)((char *)in - offsetof(struct item, link));")),
    (Link, Bytes, idiom("back by an offset", "static size_t offset# = offsetof(struct item, link);", "out = (char *)in - offset#;")),
    (Bytes, Link, idiom("on by an offset", "static size_t offset# = offsetof(struct item, link);", "out = (struct link *)(in + offset#);")),
    (Item, Bytes, idiom("to bytes", "", "out = (char *)in;")),
    (Bytes, Item, idiom("from bytes", "", "out = (struct item *)in;")),
    (Bytes, Item, idiom("union from bytes", "", "union { char *b; struct item *i; } u; u.b = in; out = u.i;")),
    (Item, Word, idiom("tag", "", "out = (word)in | 1;")),
    (Word, Item, idiom("untag", "", "out = (struct item *)(in & ~(word)1);")),
    (Word, Item, idiom("union from a word", "", "union { word w; struct item *i; } u; u.w = in & ~(word)1; out = u.i;")),
    (Item, Header, idiom("to the header", "", "out = (struct header *)in - 1;")),
    (Item, Header, idiom("void to the header", "static struct header *header_of#(void *body) { return (struct header *)body - 1; }", "out = header_of#(in);")),
    (Header, Item, idiom("past the header", "", "out = (struct item *)(in + 1);")),
    (Header, Bytes, idiom("bytes past the header", "", "out = (char *)in + sizeof *in;")),
];

/// These bring `in` to `out` unchanged, whatever its form. `out` starts as the decoy.
pub const CARRIERS: &[Idiom] = &[
    idiom("variable", "static $T kept#;", "kept# = in; out = kept#;"),
    idiom("list", "struct cell# { struct cell# *next; $T value; }; static struct cell# *cells#;", "struct cell# *c = malloc(sizeof *c); c->value = in, c->next = cells#, cells# = c; out = cells#->value;"),
    idiom("grown array", "", "$T *all = malloc(sizeof in); all[0] = in; all = realloc(all, 2 * sizeof in); all[1] = $D; out = all[0];"),
    idiom(
        "array grown by hand",
        "static void *grow#(void *old, size_t size) { char *wider = malloc(2 * size); memcpy(wider, old, size); return wider; }",
        "$T *all = malloc(sizeof in); all[0] = in; $T *more = grow#(all, sizeof in); more[1] = $D; out = more[0];",
    ),
    idiom(
        "inline payload",
        "static struct link *wrap#(const void *value, size_t size) { struct link *l = malloc(sizeof *l + size); memcpy(l + 1, value, size); return l; }",
        "out = *($T *)(wrap#(&in, sizeof in) + 1);",
    ),
    idiom(
        "vector",
        "struct vector# { char *data; size_t used; };
static void *push#(struct vector# *v, size_t size) { if (!v->data) v->data = malloc(64); void *slot = v->data + v->used; v->used += size; return slot; }",
        "struct vector# v = {0}; struct other *o = push#(&v, sizeof *o); $T *slot = push#(&v, sizeof in); *slot = in; out = *($T *)(v.data + v.used - sizeof in);",
    ),
    idiom("memcpy", "", "memcpy(&out, &in, sizeof in);"),
    idiom("byte loop", "static void copy#(char *to, const char *from, size_t size) { while (size--) *to++ = *from++; }", "copy#((char *)&out, (char *)&in, sizeof in);"),
    idiom("byte queue", "static unsigned char ring#[16];\nstatic void move#(unsigned char *to, const unsigned char *from) { memcpy(to, from, sizeof(word)); }", "move#(ring#, (unsigned char *)&in); move#((unsigned char *)&out, ring#);"),
    idiom("word store", "static void store#(word *at, word value) { *at = value; }", "store#((word *)&out, (word)in);"),
    idiom(
        "member by its offset",
        "struct options# { long level; $T value; };\nstatic void set#(char *base, size_t offset, const void *value) { memcpy(base + offset, value, sizeof(word)); }",
        "struct options# o = {0, $D}; set#((char *)&o, offsetof(struct options#, value), &in); out = o.value;",
    ),
    idiom("struct as an array", "struct two# { $T first; $T second; };", "struct two# two = {$D, $D}; $T *slots = ($T *)&two; for (int i = 0; i < 2; i++) slots[i] = in; out = two.second;"),
    idiom(
        "older struct",
        "struct old# { $T value; }; struct new# { $T value; long more; };\nstatic void install#(struct new# *to, const void *from, size_t size) { memcpy(to, from, size); }",
        "struct old# old = {in}; struct new# new = {$D}; install#(&new, &old, sizeof old); out = new.value;",
    ),
    idiom("callback", "static $T echo#($T value) { ENTERED; return value; }\nstatic $T (*hook#)($T) = echo#;", "out = INDIRECT(hook#)(in);"),
    idiom(
        "closure",
        "struct closure# { void (*run)(void *); void *context; }; static $T got# = 0;
static void receive#(void *context) { ENTERED; got# = *($T *)context; }
static void fire#(struct closure# *c) { INDIRECT(c->run)(c->context); }",
        "struct closure# c = {receive#, &in}; fire#(&c); out = got#;",
    ),
    idiom(
        "comparator",
        "static $T got#;\nstatic int compare#(const void *a, const void *b) { got# = *($T const *)a; return 0; }",
        "$T all[2] = {in, in}; qsort(all, 2, sizeof in, compare#); out = got#;",
    ),
    idiom(
        "insque",
        "struct queued# { struct queued# *next, *previous; $T value; };",
        "struct queued# head = {&head, &head, $D}, added = {0, 0, in}; insque(&added, &head); out = head.next->value;",
    ),
    idiom("unseen copy", "", "unseen_copy(&out, &in, sizeof in);"),
];

/// These make `wanted` the action of the item at `got`.
pub const SETTERS: &[Idiom] = &[
    idiom("set by name", "", "WRITE(got->base.run = wanted);"),
    idiom("set the first slot", "static void set#(void *object, action a) { WRITE(*(action *)object = a); }", "set#(got, wanted);"),
    idiom("set as a prefix", "static void set#(struct prefix *p) { WRITE(p->run = wanted); }", "set#((struct prefix *)got);"),
    idiom("set as a word", "static void set#(word *at, word value) { WRITE(*at = value); }", "set#((word *)&got->base.run, (word)wanted);"),
    idiom("set from a template", "static void set#(void *to, const void *from, size_t size) { WRITE(memcpy(to, from, size)); }", "struct prefix p = {wanted}; set#(got, &p, sizeof p);"),
    idiom("set by bytes", "static void set#(char *to, char *from, size_t size) { while (size--) WRITE(*to++ = *from++); }", "action a = wanted; set#((char *)got, (char *)&a, sizeof a);"),
    idiom("set the whole", "", "struct item whole = {{wanted}, {0}, 5, &number}; WRITE(*got = whole);"),
];

/// These change other members of the item at `got`.
pub const WRITERS: &[Idiom] = &[
    idiom("write by name", "", "WRITE(got->count++);"),
    idiom("write through a pointer", "static void bump#(long *at) { WRITE(++*at); }", "bump#(&got->count);"),
    idiom("write at an offset", "static void put#(void *base, size_t offset) { WRITE(*(long *)((char *)base + offset) = 9); }", "put#(got, offsetof(struct item, count));"),
    idiom("wipe", "static void wipe#(void *object, size_t size) { unsigned char *b = object; while (size--) WRITE(*b++ = 0); }", "wipe#(got, sizeof *got);"),
    idiom("clear the tail", "", "WRITE(memset(&got->count, 0, sizeof *got - offsetof(struct item, count)));"),
    idiom("memset by a pointer", "static void *(*volatile clear#)(void *, int, size_t) = memset;", "WRITE(clear#(got, 0, sizeof *got));"),
    idiom("scan", "", "WRITE(sscanf(\"7\", \"%ld\", &got->count));"),
];

/// Idioms that together still get a wrong answer under `types`. Only `ALIASD_IDIOMS=all` puts them in one chain.
pub const UNMENDED: &[&[&str]] = &[&["rewound cursor", "bytes past the header"]];
