/* Helper threads for the parts of one product. OpenMP would bring a second runtime, and does not survive fork.
 *
 * Part p is offered to helper p, whose cache then keeps its lines. The caller does part 0, and then every part that is
 * still on offer, so a helper that is late or missing costs only speed. A helper ends soon after the last offer. */
#ifndef FASTPROX_TEAM_H
#define FASTPROX_TEAM_H

#define MOST_PARTS 32 /* memory is saturated long before */
typedef void (*Task)(void *context, int part);

#if defined(__GNUC__) && (defined(__unix__) || defined(__APPLE__))
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <time.h>

#define LINGER 1e-3 /* seconds for which a helper awaits another offer: some tens of times the cost of starting one */
#define SPIN 1e-4   /* seconds of waiting for a helper, after which other threads are offered the core */
#define SLICE 2e-3  /* seconds for which a scheduler may be expected to leave a thread on a shared core */
#define STALL 1e-3  /* a wait this much longer than a part means that the helper has lost its core, */
#define REST 8      /* and none is asked again for so many times that wait */

#define GET(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define SET(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)

enum { IDLE, OFFERED, TAKEN };

typedef struct __attribute__((aligned(128))) {
    int state, is_alive;
    Task task;
    void *context;
} Helper;

static struct {
    Helper helpers[MOST_PARTS];
    int state;      /* one product at a time has the team */
    double resumes; /* the end of a rest */
} team;

static int swap(int *place, int from, int to) {
    return GET(*place) == from && __atomic_compare_exchange_n(place, &from, to, 0, __ATOMIC_ACQ_REL, __ATOMIC_RELAXED);
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static void *help(void *argument) {
    Helper *self = argument;
    double now = seconds(), worked = now, yielded = now;
    for (; now - worked < LINGER; now = seconds()) {
        int is_offered = swap(&self->state, OFFERED, TAKEN);
        if (is_offered) {
            self->task(self->context, (int)(self - team.helpers));
            SET(self->state, IDLE);
        }
        if (now - yielded > SLICE) { /* give way between parts, and not by force in the midst of one */
            sched_yield();
            yielded = seconds();
        }
        if (is_offered) worked = seconds();
    }
    SET(self->is_alive, 0);
    return NULL;
}

static int start_helper(Helper *helper) {
    pthread_attr_t attributes;
    pthread_t thread;
    if (pthread_attr_init(&attributes)) return 0;
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
#ifdef __GLIBC__ /* BLAS's idle threads spin, so no core looks free, and the helper might be put on the caller's */
    cpu_set_t cores;
    if (!sched_getaffinity(0, sizeof cores, &cores)) {
        CPU_CLR(sched_getcpu(), &cores);
        pthread_attr_setaffinity_np(&attributes, sizeof cores, &cores);
    }
#endif
    SET(helper->is_alive, 1);
    int failed = pthread_create(&thread, &attributes, help, helper);
    if (failed) SET(helper->is_alive, 0);
    pthread_attr_destroy(&attributes);
    return !failed;
}

/* task(context, p) for each p below parts; or else nothing, and returns 0, if the team is busy or resting. */
static int run_on_team(Task task, void *context, int parts) {
    if (!swap(&team.state, IDLE, TAKEN)) return 0;
    double start = seconds(), wait = 0;
    int is_ready = start >= team.resumes;
    if (is_ready) {
        for (Helper *helper = team.helpers + 1; helper < team.helpers + parts; helper++) {
            helper->task = task, helper->context = context;
            SET(helper->state, OFFERED);
            if (!GET(helper->is_alive) && !start_helper(helper)) team.resumes = start + REST * STALL;
        }
        task(context, 0);
        for (int p = 1; p < parts; p++)
            if (swap(&team.helpers[p].state, OFFERED, IDLE)) task(context, p);
        double done = seconds();
        for (int p = 1; p < parts; p++)
            while (GET(team.helpers[p].state) != IDLE)
                if ((wait = seconds() - done) > SPIN + (done - start)) sched_yield();
        if (wait > STALL + (done - start)) team.resumes = done + REST * wait;
    }
    SET(team.state, IDLE);
    return is_ready;
}

static void disband(void) { memset(&team, 0, sizeof team); }
static void prepare_team(void) { pthread_atfork(NULL, NULL, disband); }

#else
static int run_on_team(Task task, void *context, int parts) { return 0; }
static void prepare_team(void) {}
#endif

#endif
