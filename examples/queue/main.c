#include <stdio.h>
#include <stdlib.h>

#include "queue.h"

static char greeting[] = "hello";

int main(void)
{
    char *input = calloc(64, 1);
    char *output = calloc(64, 1);
    if (!input || !output)
        return 1;

    struct job first = {.buffer = greeting};
    struct job second = {.buffer = input};
    struct queue queue = {0};
    queue_push(&queue, &first);
    queue_push(&queue, &second);

    struct job *job;
    while ((job = queue_pop(&queue))) {
        char *text = job->buffer;
        snprintf(output, 64, "<%s>", text);
        puts(output);
    }

    free(input);
    free(output);
    return 0;
}
