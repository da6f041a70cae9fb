/* A bare echo, which is the floor for a round trip, and the prober that times it and l1rg alike. */
#include <poll.h>
#include <unistd.h>

#include "clock.h"

#define ROOM 4096
#define LOST_AFTER_MS 500

/* Blocks on the port until a read fails, or gives the lone byte that asks it to stop. */
void echo(int fd) {
    char bytes[ROOM];
    ssize_t count;
    while ((count = read(fd, bytes, ROOM)) > 1 && write(fd, bytes, count) == count) {
    }
}

/* Reads until a frame of `size` bytes has come, which skips the loop's ARM and PROBE frames. */
static int await_frame(int fd, char *frame, long size) {
    struct pollfd port = {.fd = fd, .events = POLLIN};
    char bytes[ROOM];
    long length = 0;
    while (poll(&port, 1, LOST_AFTER_MS) > 0) {
        ssize_t count = read(fd, bytes, ROOM);
        if (count <= 0)
            break;
        for (ssize_t i = 0; i < count; i++) {
            if (bytes[i] == 0 && length == size - 2)
                return 1;
            length = bytes[i] ? length + 1 : 0;
            if (length < size - 1)
                frame[length] = bytes[i];
        }
    }
    return 0;
}

/* Sends a question each period, and times its answer. Returns how many were answered. */
long probe(int fd, long period, long count, const char *questions, long question_size,
           char *answers, long answer_size, int64_t *ns) {
    int64_t due = now();
    for (long k = 0; k < count; k++) {
        due = due + period > now() ? due + period : now() + period;
        struct timespec until = {due / SECOND, due % SECOND};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
        int64_t start = now();
        if (write(fd, questions + k * question_size, question_size) != question_size)
            return k;
        if (!await_frame(fd, answers + k * answer_size, answer_size))
            return k;
        ns[k] = now() - start;
    }
    return count;
}
