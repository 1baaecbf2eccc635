/* Callbacks that get their argument by way of a context, a timer, a request or a parser. */
#define _GNU_SOURCE
#include <aio.h>
#include <argp.h>
#include <link.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>
#include "cases.h"

/* Each pointer starts with a decoy, or an answer that lost its object would be doubted for being empty. */
static int a, b, c, decoy, *seen = &decoy, *signalled = &decoy, **resumed;
static char *option = "decoy";
static sem_t done;
static ucontext_t home, away;

static void coroutine(int *given) { seen = given, *resumed = &b; }
static void contexts(void) {
  static char stack[1 << 16];
  int *local = &c;
  resumed = &local;
  getcontext(&away);
  away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack}, away.uc_link = &home;
  makecontext(&away, (void (*)(void))coroutine, 1, &a); // registers: coroutine
  seen = &c, local = &c;
  swapcontext(&home, &away);
  SAME(seen, &a);
  SAME(local, &b);
}

static int timed, sent, requested, *notified = &decoy;
static void notify(union sigval value) { notified = value.sival_ptr, sem_post(&done); }
static void handle(int number, siginfo_t *info, void *context) { signalled = info->si_value.sival_ptr; }
static void timers(void) {
  timer_t timer;
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify, .sigev_value.sival_ptr = &timed};
  timer_create(CLOCK_MONOTONIC, &event, &timer); // registers: notify
  timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, 0);
  sem_wait(&done);
  SAME(notified, &timed);
  sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handle, .sa_flags = SA_SIGINFO}, 0);
  pthread_sigqueue(pthread_self(), SIGUSR1, (union sigval){.sival_ptr = &sent});
  SAME(signalled, &sent);
}

static void requests(void) {
  int ends[2], *out = &a, *in = &b;
  pipe(ends);
  struct aiocb request = {.aio_fildes = ends[0], .aio_buf = &in, .aio_nbytes = sizeof in};
  request.aio_sigevent.sigev_notify = SIGEV_THREAD, request.aio_sigevent.sigev_notify_function = notify;
  request.aio_sigevent.sigev_value.sival_ptr = &requested;
  aio_read(&request); // registers: notify
  write(ends[1], &out, sizeof out);
  sem_wait(&done);
  SAME(in, &a);
  SAME(notified, &requested);
}

static int outer_input, inner_input, *parsed = &decoy;
static error_t parse_inner(int key, char *text, struct argp_state *state) {
  if (key == 'o') option = text, parsed = state->input;
  return key == 'o' ? 0 : ARGP_ERR_UNKNOWN;
}
static error_t parse_outer(int key, char *text, struct argp_state *state) {
  if (key == ARGP_KEY_INIT) state->child_inputs[0] = &inner_input, seen = state->input;
  return ARGP_ERR_UNKNOWN;
}
static void options(void) {
  static const struct argp_option list[] = {{"out", 'o', "FILE"}, {0}};
  static const struct argp inner = {list, parse_inner};
  static const struct argp_child children[] = {{&inner}, {0}};
  static const struct argp outer = {0, parse_outer, 0, 0, children};
  static char file[] = "file";
  argp_parse(&outer, 3, (char *[]){"case", "-o", file, 0}, 0, 0, &outer_input); // registers: parse_inner
  SAME(seen, &outer_input);
  SAME(parsed, &inner_input);
  SAME(option, file);
}

static int listed, joined, *listed_with = &decoy;
static int list_object(struct dl_phdr_info *info, size_t size, void *given) { return listed_with = given, 1; }
static void *echo(void *given) { return given; }
static void others(void) {
  pthread_t thread;
  void *result;
  dl_iterate_phdr(list_object, &listed); // registers: list_object
  pthread_create(&thread, 0, echo, &joined);
  while (pthread_tryjoin_np(thread, &result)) {}
  SAME(listed_with, &listed);
  SAME(result, &joined);
}

int main(void) { sem_init(&done, 0, 0), contexts(), timers(), requests(), options(), others(); }
