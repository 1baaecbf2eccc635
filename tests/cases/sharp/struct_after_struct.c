/* One block holds a struct, and others after it. */
// set: analysis.types=true
#include "cases.h"
struct file { int descriptor; }; struct pager { struct file *file; long pages; };
struct cell { int value; }; struct row { struct cell *cells; long count; };
struct body { long length; }; struct frame { long kind; struct body *body; char rest[16]; };
struct note { int line; }; struct sheet { struct note *note; };
static void *kept[4];
static void lay_out(int extra) {
  char *at = malloc(sizeof(struct pager) + extra + sizeof(struct file));
  struct pager *pager = (struct pager *)at;
  at += sizeof *pager;
  pager->file = (struct file *)(at + extra);
  struct row *rows = malloc(sizeof *rows + sizeof(struct cell));
  rows->cells = (struct cell *)(rows + 1);
  struct frame *frame = malloc(sizeof *frame + extra);
  frame->body = (struct body *)((char *)frame + 16);
  struct sheet *sheet = malloc(sizeof *sheet + sizeof(struct note));
  sheet->note = (struct note *)&sheet[1];
  kept[0] = pager, kept[1] = rows, kept[2] = frame, kept[3] = sheet;
}
static void use(struct pager *pager, struct row *rows, struct frame *frame, struct sheet *sheet) {
  struct row *end = rows + 1;
  APART(pager, pager->file);
  APART(sheet, sheet->note);
  SAME(end, rows->cells);
  SAME(frame->rest, frame->body);
  SAME(&sheet[1], sheet->note);
  SAME(sheet + 1, sheet->note);
}
int main(int argc, char **argv) {
  lay_out(8 * argc);
  use(kept[0], kept[1], kept[2], kept[3]);
}
