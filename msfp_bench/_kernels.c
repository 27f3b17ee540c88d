/* Row-by-row kernels for stacked balls, stacked boxes and small dense matrices. kernels.py wraps them.
 *
 * Each row is computed alone and in a fixed order, so a run's result does not depend on its batch.
 * Points are (rows, n). Set data are (instances, sets, ...), and owner[row] is the row's instance. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define KERNEL __attribute__((target_clones("avx2", "default"))) static void
#define NOT_UNROLLED _Pragma("GCC unroll 1") /* else GCC unrolls the four lanes before it can vectorise them */
#else
#define KERNEL static void
#define NOT_UNROLLED
#endif

typedef Py_ssize_t Size;

typedef struct {
    Size rows, sets, n;
    const double *x, *first, *second, *weights; /* first, second: centres and radii, or lower and upper bounds */
    const int64_t *owner, *chosen;
    double *out;
} Job;

static inline double clamp(double x, double lower, double upper) {
    x = lower > x ? lower : x;
    return upper < x ? upper : x;
}

/* Four running sums, which the compiler keeps in one vector register. TERM uses the index j. */
#define SUM(total, n, TERM)                                     \
    do {                                                        \
        double lane[4] = {0, 0, 0, 0};                          \
        Size block = 0;                                         \
        for (; block + 4 <= (n); block += 4)                    \
            NOT_UNROLLED for (int l = 0; l < 4; l++) {          \
                Size j = block + l;                             \
                lane[l] += (TERM);                              \
            }                                                   \
        total = (lane[0] + lane[2]) + (lane[1] + lane[3]);      \
        for (Size j = block; j < (n); j++) total += (TERM);     \
    } while (0)

static inline double square(double x) { return x * x; }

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

/* Borrow contiguous 8-byte buffers: 'd' is float64, 'q' is int64. The last is written to. Returns how many it holds. */
static Size borrow(PyObject *const *arrays, const char *kinds, Py_buffer *views, int *ok) {
    Size count = strlen(kinds);
    for (Size i = 0; i < count; i++) {
        int flags = PyBUF_C_CONTIGUOUS | (kinds[i] == '.' ? 0 : PyBUF_FORMAT) | (i == count - 1 ? PyBUF_WRITABLE : 0);
        if (PyObject_GetBuffer(arrays[i], views + i, flags) < 0) return *ok = 0, i;
        const char *expected = kinds[i] == 'd' ? "d" : "lq";
        if (views[i].itemsize != 8 || (kinds[i] != '.' && !strchr(expected, views[i].format[0]))) return *ok = 0, i + 1;
    }
    return *ok = 1, count;
}

static PyObject *release(Py_buffer *views, Size held, int ok) {
    while (held--) PyBuffer_Release(views + held);
    if (ok) Py_RETURN_NONE;
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "the points do not have the batch's shape");
    return NULL;
}

/* apply(kernel, first, second, owner, x, extra, out) */
static PyObject *apply(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Size number = count == 7 ? PyLong_AsSsize_t(args[0]) : -1;
    if (number < 0 || number >= (Size)(sizeof KERNELS / sizeof *KERNELS)) return release(NULL, 0, 0);
    const Kernel *kernel = KERNELS + number;
    Py_buffer v[6];
    int ok;
    Size held = borrow(args + 1, kernel->extra == CHOSEN ? "...dq." : "...dd.", v, &ok);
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

/* farthest(distances, x, out): the lowest index among the distances within 1e-12 (1 + |x|) of the largest. */
static PyObject *farthest(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer v[3];
    int ok = 0;
    Size held = count == 3 ? borrow(args, "ddq", v, &ok) : 0;
    if (!ok || v[0].ndim != 2 || v[1].ndim != 2) return release(v, held, 0);
    Size rows = v[0].shape[0], sets = v[0].shape[1], n = v[1].shape[1];
    ok = sets > 0 && v[1].shape[0] == rows && v[2].len == 8 * rows;
    for (Size row = 0; ok && row < rows; row++) {
        const double *distance = (double *)v[0].buf + row * sets, *x = (double *)v[1].buf + row * n;
        double largest = 0, length;
        for (Size i = 0; i < sets; i++) largest = distance[i] > largest ? distance[i] : largest;
        SUM(length, n, square(x[j]));
        double tied = largest - 1e-12 * (1 + sqrt(length));
        Size i = 0;
        while (i < sets - 1 && distance[i] < tied) i++;
        ((int64_t *)v[2].buf)[row] = i;
    }
    return release(v, held, ok);
}

static PyMethodDef FUNCTIONS[] = {
    {"apply", (PyCFunction)(void (*)(void))apply, METH_FASTCALL, NULL},
    {"farthest", (PyCFunction)(void (*)(void))farthest, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_kernels", NULL, 0, FUNCTIONS};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModule_Create(&MODULE); }
