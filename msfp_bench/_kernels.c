/* Row-by-row kernels for stacked balls, stacked boxes, matrices and cuts. Each has a twin in NumPy.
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

/* Borrow contiguous buffers, and return how many are held. The last is written to.
 * 'i' is int32 and 'q' int64. Checking a type is slow, so the Python side vouches for each 8-byte '.'. */
static Size borrow(PyObject *const *arrays, const char *kinds, Py_buffer *views, int *ok) {
    Size count = strlen(kinds);
    for (Size i = 0; i < count; i++) {
        int flags = PyBUF_C_CONTIGUOUS | (kinds[i] == '.' ? 0 : PyBUF_FORMAT) | (i == count - 1 ? PyBUF_WRITABLE : 0);
        if (PyObject_GetBuffer(arrays[i], views + i, flags) < 0) return *ok = 0, i;
        if (views[i].itemsize != (kinds[i] == 'i' ? 4 : 8)) return *ok = 0, i + 1;
        if (kinds[i] != '.' && !strchr("ilq", views[i].format[0])) return *ok = 0, i + 1;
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

/* farthest(distances, x, out): the lowest index among the distances within 1e-12 (1 + |x|) of the largest. */
static PyObject *farthest(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer v[3];
    int ok = 0;
    Size held = count == 3 ? borrow(args, "...", v, &ok) : 0;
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

/* Whether each buffer has the shape of the last, (rows, n), or one number per row where `widths` has a '1'. */
static int same_rows(const Py_buffer *v, const char *widths, Size *rows, Size *n) {
    const Py_buffer *last = v + strlen(widths);
    if (last->ndim < 1 || last->len == 0) return 0;
    *n = last->shape[last->ndim - 1], *rows = last->len / 8 / *n;
    for (Size i = 0; widths[i]; i++)
        if (v[i].len != (widths[i] == '1' ? 8 * *rows : last->len)) return 0;
    return 1;
}

typedef struct {
    const double *normal;
    double excess, inverse_square;
} Cut;

/* One row of the cut {z : value + <normal, z - point> <= 0}, seen from z. v holds normals, points and values. */
static inline Cut cut_at(const Py_buffer *v, Size row, Size n, const double *z) {
    const double *normal = (double *)v[0].buf + row * n, *point = (double *)v[1].buf + row * n;
    double height, length;
    SUM(height, n, normal[j] * (z[j] - point[j]));
    SUM(length, n, square(normal[j]));
    return (Cut){normal, ((double *)v[2].buf)[row] + height, length > 0 ? 1 / length : 0};
}

/* cut_residual(normal, point, value, z, out) */
static PyObject *cut_residual(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer v[5];
    int ok = 0;
    Size rows, n, held = count == 5 ? borrow(args, ".....", v, &ok) : 0;
    ok = ok && same_rows(v, "nn1n", &rows, &n);
    for (Size row = 0; ok && row < rows; row++) {
        Cut cut = cut_at(v, row, n, (double *)v[3].buf + row * n);
        double *out = (double *)v[4].buf + row * n, scale = clamp(cut.excess, 0, INFINITY) * cut.inverse_square;
        for (Size j = 0; j < n; j++) out[j] = scale * cut.normal[j];
    }
    return release(v, held, ok);
}

/* project_on_two_cuts(normal, point, value, other normal, other point, other value, z, out): see Cut.project_with. */
static PyObject *project_on_two_cuts(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer v[8];
    int ok = 0;
    Size rows, n, held = count == 8 ? borrow(args, "........", v, &ok) : 0;
    ok = ok && same_rows(v, "nn1nn1n", &rows, &n);
    for (Size row = 0; ok && row < rows; row++) {
        const double *z = (double *)v[6].buf + row * n;
        double *out = (double *)v[7].buf + row * n, cosine, sine_squared;
        Cut a = cut_at(v, row, n, z), b = cut_at(v + 3, row, n, z);
        double unit_a = sqrt(a.inverse_square), unit_b = sqrt(b.inverse_square);
#define U (unit_a * a.normal[j])
#define V (unit_b * b.normal[j])
        SUM(cosine, n, U * V);
        SUM(sine_squared, n, square(V - cosine * U));
        double past_u = unit_a * a.excess, past_v = unit_b * b.excess, rounding = 1e-15 * (fabs(past_u) + fabs(past_v));
        double onto_u = clamp(past_u, 0, INFINITY), onto_v = clamp(past_v, 0, INFINITY);
        int only_u = past_v - cosine * onto_u <= rounding, only_v = past_u - cosine * onto_v <= rounding;
        double slide = (past_v - cosine * past_u) / sine_squared;
        for (Size j = 0; j < n; j++) {
            double corner = sine_squared > 1e-28 ? past_u * U + slide * (V - cosine * U) : onto_u * U;
            out[j] = z[j] - (only_u ? onto_u * U : only_v ? onto_v * V : corner);
        }
    }
    return release(v, held, ok);
}

/* half_weighted_squares(first, its weights, second, its weights, out): the proximity from the distances. */
static PyObject *half_weighted_squares(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer v[5];
    int ok = 0;
    Size held = count == 5 ? borrow(args, ".....", v, &ok) : 0, rows = ok ? v[4].len / 8 : 0;
    ok = ok && v[0].len == rows * v[1].len && v[2].len == rows * v[3].len;
    for (Size row = 0; ok && row < rows; row++) {
        double sums[2];
        for (int side = 0; side < 2; side++) {
            Size sets = v[2 * side + 1].len / 8;
            const double *distance = (double *)v[2 * side].buf + row * sets, *weight = v[2 * side + 1].buf;
            SUM(sums[side], sets, square(distance[j]) * weight[j]);
        }
        ((double *)v[4].buf)[row] = (sums[0] + sums[1]) / 2;
    }
    return release(v, held, ok);
}

/* sparse_multiply(data, indices, indptr, x, out): a CSR matrix with 32-bit indices, which the caller has checked. */
static PyObject *sparse_multiply(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer v[5];
    int ok = 0;
    Size held = count == 5 ? borrow(args, ".ii..", v, &ok) : 0;
    ok = ok && v[3].ndim == 2 && v[4].ndim == 2 && v[3].shape[0] == v[4].shape[0] && v[2].len == 4 * (v[4].shape[1] + 1);
    for (Size run = 0; ok && run < v[3].shape[0]; run++) {
        const int32_t *first = v[2].buf;
        const double *x = (double *)v[3].buf + run * v[3].shape[1];
        double *out = (double *)v[4].buf + run * v[4].shape[1];
        for (Size row = 0; row < v[4].shape[1]; row++) {
            const double *entries = (double *)v[0].buf + first[row];
            const int32_t *column = (int32_t *)v[1].buf + first[row];
            SUM(out[row], first[row + 1] - first[row], entries[j] * x[column[j]]);
        }
    }
    return release(v, held, ok);
}

#define FUNCTION(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}
static PyMethodDef FUNCTIONS[] = {
    FUNCTION(apply), FUNCTION(farthest), FUNCTION(cut_residual), FUNCTION(project_on_two_cuts),
    FUNCTION(half_weighted_squares), FUNCTION(sparse_multiply), {NULL, NULL, 0, NULL},
};

static struct PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_kernels", NULL, 0, FUNCTIONS};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModule_Create(&MODULE); }
