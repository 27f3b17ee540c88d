#include "common.h"

/* sparse_multiply(data, indices, indptr, x, out): a CSR matrix with 32-bit indices, which the caller has checked. */
FUNCTION(sparse_multiply) {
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
