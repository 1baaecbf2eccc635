#include "queue.h"

#include <stddef.h>

void queue_push(struct queue *queue, struct job *job)
{
    job->next = NULL;
    if (queue->tail)
        queue->tail->next = job;
    else
        queue->head = job;
    queue->tail = job;
}

struct job *queue_pop(struct queue *queue)
{
    struct job *job = queue->head;
    if (job) {
        queue->head = job->next;
        if (!queue->head)
            queue->tail = NULL;
    }
    return job;
}
