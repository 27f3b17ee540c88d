/* Stacked balls, boxes and small matrices. Their data are (instances, sets, ...); owner[row] is a row's instance. */
#include "common.h"

typedef struct {
    Size rows, sets, n;
    const double *x, *first, *second, *weights; /* first, second: centres and radii, or lower and upper bounds */
    const int64_t *owner, *chosen;
    double *out;
} Job;

#define EACH_ROW                                 \
    const Size n = job->n, sets = job->sets;     \
    for (Size row = 0; row < job->rows; row++)
#define POINT (job->x + row * n)
#define FIRST_SET (job->owner[row] * sets)

KERNEL ball_distances(const Job *job) {
    EACH_ROW {
        const double *x = POINT, *center = job->first + FIRST_SET * n, *radius = job->second + FIRST_SET;
        double *out = job->out + row * sets;
        for (Size i = 0; i < sets; i++, center += n) SUM(out[i], n, square(x[j] - center[j]));
        for (Size i = 0; i < sets; i++) out[i] = clamp(sqrt(out[i]) - radius[i], 0, INFINITY);
    }
}

KERNEL box_distances(const Job *job) {
    EACH_ROW {
        const double *x = POINT, *lower = job->first + FIRST_SET * n, *upper = job->second + FIRST_SET * n;
        double *out = job->out + row * sets;
        for (Size i = 0; i < sets; i++, lower += n, upper += n)
            SUM(out[i], n, square(x[j] - clamp(x[j], lower[j], upper[j])));
        for (Size i = 0; i < sets; i++) out[i] = sqrt(out[i]);
    }
}

KERNEL ball_residual_sum(const Job *job) {
    EACH_ROW {
        const double *x = POINT, *center = job->first + FIRST_SET * n, *radius = job->second + FIRST_SET;
        double *out = memset(job->out + row * n, 0, n * sizeof(double));
        for (Size i = 0; i < sets; i++, center += n) {
            double length;
            SUM(length, n, square(x[j] - center[j]));
            length = sqrt(length);
            if (length <= radius[i]) continue;
            double scale = job->weights[i] * (length - radius[i]) / length;
            for (Size j = 0; j < n; j++) out[j] += scale * (x[j] - center[j]);
        }
    }
}

KERNEL box_residual_sum(const Job *job) {
    EACH_ROW {
        const double *x = POINT, *lower = job->first + FIRST_SET * n, *upper = job->second + FIRST_SET * n;
        double *out = memset(job->out + row * n, 0, n * sizeof(double));
        for (Size i = 0; i < sets; i++, lower += n, upper += n) {
            double weight = job->weights[i];
            for (Size j = 0; j < n; j++) out[j] += weight * (x[j] - clamp(x[j], lower[j], upper[j]));
        }
    }
}

KERNEL ball_project(const Job *job) {
    EACH_ROW {
        Size set = FIRST_SET + job->chosen[row];
        const double *x = POINT, *center = job->first + set * n;
        double *out = job->out + row * n, radius = job->second[set], length;
        SUM(length, n, square(x[j] - center[j]));
        length = sqrt(length);
        if (length <= radius) memcpy(out, x, n * sizeof(double));
        else for (Size j = 0; j < n; j++) out[j] = center[j] + radius / length * (x[j] - center[j]);
    }
}

KERNEL box_project(const Job *job) {
    EACH_ROW {
        Size set = FIRST_SET + job->chosen[row];
        const double *x = POINT, *lower = job->first + set * n, *upper = job->second + set * n;
        double *out = job->out + row * n;
        for (Size j = 0; j < n; j++) out[j] = clamp(x[j], lower[j], upper[j]);
    }
}

/* A matrix is a stack of its rows. */
KERNEL multiply(const Job *job) {
    EACH_ROW {
        const double *x = POINT, *entries = job->first + FIRST_SET * n;
        double *out = job->out + row * sets;
        for (Size i = 0; i < sets; i++, entries += n) SUM(out[i], n, entries[j] * x[j]);
    }
}

typedef struct {
    void (*run)(const Job *);
    enum { ONE_PER_SET, VECTOR_PER_SET } second;
    enum { NOTHING, WEIGHTS, CHOSEN } extra;
} Kernel;

static const Kernel KERNELS[] = {
    {ball_distances, ONE_PER_SET, NOTHING}, {ball_residual_sum, ONE_PER_SET, WEIGHTS},
    {ball_project, ONE_PER_SET, CHOSEN},    {box_distances, VECTOR_PER_SET, NOTHING},
    {box_residual_sum, VECTOR_PER_SET, WEIGHTS}, {box_project, VECTOR_PER_SET, CHOSEN},
    {multiply, VECTOR_PER_SET, NOTHING},
};

static int all_below(const int64_t *index, Size count, Size limit) {
    for (Size i = 0; i < count; i++)
        if (index[i] < 0 || index[i] >= limit) return 0;
    return 1;
}

/* apply(kernel, first, second, owner, x, extra, out) */
FUNCTION(apply) {
    Size number = count == 7 ? PyLong_AsSsize_t(args[0]) : -1;
    if (number < 0 || number >= (Size)(sizeof KERNELS / sizeof *KERNELS)) return release(NULL, 0, 0);
    const Kernel *kernel = KERNELS + number;
    Py_buffer v[6];
    int ok;
    Size held = borrow(args + 1, kernel->extra == CHOSEN ? "....q." : "......", v, &ok);
    if (!ok || v[0].ndim != 3 || v[3].ndim != 2) return release(v, held, 0);
    Size instances = v[0].shape[0], sets = v[0].shape[1], n = v[0].shape[2], rows = v[3].shape[0];
    Job job = {rows, sets, n, v[3].buf, v[0].buf, v[1].buf, v[4].buf, v[2].buf, v[4].buf, v[5].buf};
    ok = v[3].shape[1] == n && v[1].len == 8 * instances * sets * (kernel->second == VECTOR_PER_SET ? n : 1) &&
         v[2].len == 8 * rows && all_below(job.owner, rows, instances) &&
         v[5].len == 8 * rows * (kernel->extra == NOTHING ? sets : n) &&
         (kernel->extra != WEIGHTS || v[4].len == 8 * sets) &&
         (kernel->extra != CHOSEN || (v[4].len == 8 * rows && all_below(job.chosen, rows, sets)));
    if (ok) kernel->run(&job);
    return release(v, held, ok);
}
