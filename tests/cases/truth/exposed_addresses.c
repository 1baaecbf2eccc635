/* An exposed address comes back by control flow, through bytes, and after it was hidden in a difference. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>
#include "cases.h"
static int a, b;
static uintptr_t bit_by_bit(uintptr_t n) {
  uintptr_t copy = 0;
  for (int i = 0; i < 64; i++) if (n >> i & 1) copy |= (uintptr_t)1 << i;
  return copy;
}
static void new_block(void) {
  int *block = malloc(sizeof *block), *back = (int *)bit_by_bit((uintptr_t)block);
  SAME(back, block);
}
static uintptr_t handle;
static void set_through_handle(void) { *(int **)bit_by_bit(handle) = &b; }
static void written_by_a_callee(void) {
  int *local = &a;
  handle = bit_by_bit((uintptr_t)&local);
  set_through_handle();
  SAME(local, &b);
}
static void punned(void) {
  static int target;
  union { int *pointer; uintptr_t number; } in = {&target}, out;
  out.number = bit_by_bit(in.number);
  SAME(out.pointer, &target);
}
static void by_table(void) {
  static int target;
  unsigned char same[256];
  int *in = &target, *out = 0;
  for (int i = 0; i < 256; i++) same[i] = i;
  for (size_t i = 0; i < sizeof in; i++) ((unsigned char *)&out)[i] = same[((unsigned char *)&in)[i]];
  SAME(out, &target);
}
static void through_a_file(void) {
  static int target;
  int *in = &target;
  uintptr_t number;
  FILE *file = tmpfile();
  fwrite(&in, sizeof in, 1, file), rewind(file), fread(&number, sizeof number, 1, file);
  int *out = (int *)bit_by_bit(number);
  SAME(out, &target);
}
static void wide(void) {
  static int target;
  wchar_t text[32];
  void *out = 0;
  swprintf(text, 32, L"%p", &target), swscanf(text, L"%p", &out);
  SAME(out, &target);
}
static void as_a_number(void) {
  static int target;
  char text[32];
  void *out = 0;
  sprintf(text, "%llu", &target), sscanf(text, "%lu", (unsigned long *)&out);
  SAME(out, &target);
}
static void unexposed(uintptr_t number) {
  static int hidden;
  APART((int *)number, &hidden);
}
int main(int argc, char **argv) {
  new_block(), written_by_a_callee(), punned(), by_table(), through_a_file(), wide(), as_a_number();
  unexposed(argc);
}
