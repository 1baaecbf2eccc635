/* Pointers that come back from the kernel, into buffers that an argument only leads to. */
#define _GNU_SOURCE
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>
#include "cases.h"

static int a, b, c, old;

int main(void) {
  int ends[2], *out[] = {&a, &b, &c}, *first = &old, *second = &old, *third = &old, *fourth = &old;
  socketpair(AF_UNIX, SOCK_DGRAM, 0, ends);
  pwritev2(ends[0], &(struct iovec){&out[0], sizeof *out}, 1, -1, 0);
  preadv2(ends[1], &(struct iovec){&first, sizeof first}, 1, -1, 0);
  SAME(first, &a);

  struct iovec buffers[] = {{&second, sizeof second}, {&third, sizeof third}};
  struct mmsghdr messages[] = {{{.msg_iov = &buffers[0], .msg_iovlen = 1}}, {{.msg_iov = &buffers[1], .msg_iovlen = 1}}};
  write(ends[0], &out[0], sizeof *out), write(ends[0], &out[1], sizeof *out);
  recvmmsg(ends[1], messages, 2, 0, 0);
  SAME(third, &b);

  int *own = &c;
  syscall(SYS_write, ends[0], &own, sizeof own);
  syscall(SYS_readv, ends[1], &(struct iovec){&fourth, sizeof fourth}, 1);
  SAME(fourth, &c);
}
