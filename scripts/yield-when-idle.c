/* Preloaded by test-mpich.sh. Debian's MPICH waits by polling UCX and never gives up its core, so a test on more ranks
 * than cores would take fifty times as long. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker) {
    static unsigned (*progress)(void *);
    if (!progress) progress = dlsym(RTLD_NEXT, "ucp_worker_progress");
    unsigned events = progress(worker);
    if (!events) sched_yield();
    return events;
}
