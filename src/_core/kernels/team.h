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
#define SPIN 1e-4   /* a wait this much longer than a part suggests that the helper has lost its core */
#define STALL 1e-3  /* and one this much longer, that the machine is crowded, */
#define REST 8      /* so that no helper is asked again for so many times that wait */

#define GET(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define SET(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)

enum { IDLE, OFFERED, TAKEN, MOVING, LENT };

typedef struct __attribute__((aligned(128))) {
    int state, is_alive;
    Task task;
    void *context;
    pthread_t thread;
#ifdef __GLIBC__
    cpu_set_t cores;
#endif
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

/* BLAS's idle threads spin for a while after each of its calls, so a helper may have to share its core. It is kept off
 * the caller's, which would look no busier. If it loses its own within a part, the caller lends it one to finish on. */
#ifdef __GLIBC__
static void keep_away(Helper *helper, pthread_attr_t *attributes) {
    if (sched_getaffinity(0, sizeof helper->cores, &helper->cores)) return;
    CPU_CLR(sched_getcpu(), &helper->cores);
    pthread_attr_setaffinity_np(attributes, sizeof helper->cores, &helper->cores);
}

static void lend_core(Helper *helper) {
    cpu_set_t here;
    CPU_ZERO(&here);
    CPU_SET(sched_getcpu(), &here);
    if (!swap(&helper->state, TAKEN, MOVING)) return; /* so that it cannot end before it is moved */
    pthread_setaffinity_np(helper->thread, sizeof here, &here);
    SET(helper->state, LENT);
}

static void return_core(Helper *self) { sched_setaffinity(0, sizeof self->cores, &self->cores); }
#else
static void keep_away(Helper *helper, pthread_attr_t *attributes) {}
static void lend_core(Helper *helper) {}
static void return_core(Helper *self) {}
#endif

static void *help(void *argument) {
    Helper *self = argument;
    for (double worked = seconds(); seconds() - worked < LINGER;) {
        if (!swap(&self->state, OFFERED, TAKEN)) continue;
        self->task(self->context, (int)(self - team.helpers));
        if (!swap(&self->state, TAKEN, IDLE)) {
            while (!swap(&self->state, LENT, IDLE)) sched_yield();
            return_core(self);
        }
        worked = seconds();
    }
    SET(self->is_alive, 0);
    return NULL;
}

static int start_helper(Helper *helper) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return 0;
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    keep_away(helper, &attributes);
    SET(helper->is_alive, 1);
    int failed = pthread_create(&helper->thread, &attributes, help, helper);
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
                if ((wait = seconds() - done) > SPIN + (done - start)) lend_core(team.helpers + p), sched_yield();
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
