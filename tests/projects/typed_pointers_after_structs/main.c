/* One block holds some structs and, after them, the pointers that they lead to. */
// set: analysis.types=true
#include <stdlib.h>
#include "cases.h"
struct step { int cost; } first, second;
struct path { struct step **steps; };
struct plan { struct step *best; } plan = {&first};
static void extend(struct path *path) { path->steps[0] = &second; }
static void choose(struct path *path) { plan.best = path->steps[0]; }
int main(int count, char **words) {
  char *space = malloc(count * (sizeof(struct path) + sizeof(struct step *)));
  struct path *paths = (struct path *)space;
  paths->steps = (struct step **)(paths + count);
  extend(paths), choose(paths);
  POINTS(plan.best, "second");
}
