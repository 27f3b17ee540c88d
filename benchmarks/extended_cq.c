/* Gao's Algorithm 1 on balls and boxes, with the proximity rule, as a plain loop: the yardstick for the engine. */
#include <math.h>

static double ball_distance(int n, const double *x, const double *center, double radius) {
    double sum = 0;
    for (int k = 0; k < n; k++) sum += (x[k] - center[k]) * (x[k] - center[k]);
    double distance = sqrt(sum) - radius;
    return distance > 0 ? distance : 0;
}

static double excess(double y, double lower, double upper) {
    double inside = y < lower ? lower : y;
    return y - (inside > upper ? upper : inside);
}

static int farthest(int n, int sets, const double *point, const double *distance) {
    double largest = 0, length = 0;
    for (int i = 0; i < sets; i++) largest = distance[i] > largest ? distance[i] : largest;
    for (int k = 0; k < n; k++) length += point[k] * point[k];
    double tied = largest - 1e-12 * (1 + sqrt(length));
    int i = 0;
    while (distance[i] < tied) i++;
    return i;
}

/* Advances x in place and returns the number of iterations. A is n×n, and there are `sets` balls and boxes. */
static long run(int n, int sets, const double *A, const double *centers, const double *radii, const double *lower,
                const double *upper, double gamma, double tolerance, long cap, double *x) {
    double y[n], to_c[sets], to_q[sets];
    for (long iteration = 0;; iteration++) {
        double twice = 0;
        for (int r = 0; r < n; r++) {
            double sum = 0;
            for (int k = 0; k < n; k++) sum += A[r * n + k] * x[k];
            y[r] = sum;
        }
        for (int i = 0; i < sets; i++) {
            double sum = 0;
            for (int k = 0; k < n; k++) {
                double over = excess(y[k], lower[i * n + k], upper[i * n + k]);
                sum += over * over;
            }
            to_q[i] = sqrt(sum);
            to_c[i] = ball_distance(n, x, centers + i * n, radii[i]);
            twice += sum + to_c[i] * to_c[i];
        }
        if (twice / (4 * sets) < tolerance || iteration == cap) return iteration;
        int i = farthest(n, sets, x, to_c), j = farthest(n, sets, y, to_q);
        for (int r = 0; r < n; r++) {
            double pull = gamma * excess(y[r], lower[j * n + r], upper[j * n + r]);
            for (int k = 0; k < n; k++) x[k] -= pull * A[r * n + k];
        }
        double outside = ball_distance(n, x, centers + i * n, radii[i]);
        for (int k = 0; k < n; k++) x[k] -= outside / (outside + radii[i]) * (x[k] - centers[i * n + k]);
    }
}

void run_all(int n, int sets, const double *A, const double *centers, const double *radii, const double *lower,
             const double *upper, double gamma, double tolerance, long cap, int starts, double *x, double *counts) {
    for (int s = 0; s < starts; s++)
        counts[s] = run(n, sets, A, centers, radii, lower, upper, gamma, tolerance, cap, x + s * n);
}
