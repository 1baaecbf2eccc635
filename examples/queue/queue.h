#ifndef QUEUE_H
#define QUEUE_H

struct job {
    char *buffer;
    struct job *next;
};

struct queue {
    struct job *head;
    struct job *tail;
};

void queue_push(struct queue *queue, struct job *job);
struct job *queue_pop(struct queue *queue);

#endif
