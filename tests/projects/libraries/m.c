/* A library calls what was registered with it, with the argument that was registered beside it. */
#include <libraries.h>
#include "cases.h"

static struct page { int size; } page, job, other, *filled = &other, *read_by = &other, client;

static unsigned long on_data(char *data, unsigned long size, unsigned long count, void *given) {
  filled = given;
  return size * count;
}
static void on_read(struct bufferevent *event, void *given) { read_by = given; }

int main(void) {
  void *handle = curl_easy_init();
  struct page *kept = &other;
  curl_easy_setopt(handle, CURLOPT_WRITEDATA, &page);
  curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_data); // registers: on_data
  curl_easy_setopt(handle, CURLOPT_PRIVATE, &job);
  curl_easy_perform(handle);
  curl_easy_getinfo(handle, CURLINFO_PRIVATE, &kept);
  bufferevent_new(0, on_read, 0, 0, &client); // registers: on_read
  event_dispatch();
  SOMETIMES(filled, &page);
  SOMETIMES(kept, &job);
  SOMETIMES(read_by, &client);
  APART(filled, &client);
  APART(read_by, &page);
}
