// An SU(3) matrix as eight numbers in [−1, 1] and two signs, by rational functions alone.
//
// The first row a is a point on S⁵, and the second one on S³ in a basis of the rows orthogonal to
// a. Each point is reflected into one hemisphere and projected from the opposite pole, so no link
// is near a singularity: an error in the numbers is at most doubled.
#pragma once

#include "kernels/algebra/su3.hpp"

namespace pfhmc {

struct EightReals {
    Vector<float, 4> numbers;  ///< a1, a2, q2, and (Im a0, Im q1)
    /// The sign of both rows, and that of the second. The first is 0 for a missing link.
    float first_sign, second_sign;
};

PFHMC_HD EightReals to_eight_reals(const TwoRows<float>& link) {
    if (norm2(link) == 0) return {zero_vector<float, 4>(), 0, 1};
    const float first_sign = link[0].re < 0 ? -1 : 1;
    const TwoRows<float> u = first_sign * link;
    const Complex<float> w{1 + u[0].re, u[0].im};
    const Complex<float> t = (-1 / norm2(w)) * conj_multiply(w, u[3]);
    const Complex<float> q1 = multiply_add(t, u[1], u[4]);
    const Complex<float> q2 = multiply_add(t, u[2], u[5]);
    const float second_sign = q1.re < 0 ? -1 : 1;
    const float of_a = 1 / w.re;
    const float of_q = second_sign / (1 + second_sign * q1.re);
    return {{{of_a * u[1], of_a * u[2], of_q * q2, {of_a * u[0].im, of_q * q1.im}}},
            first_sign,
            second_sign};
}

PFHMC_HD TwoRows<float> from_eight_reals(const EightReals& packed) {
    const Vector<float, 4>& n = packed.numbers;
    const float a2 = multiply_add(n[3].re, n[3].re, norm2(Vector<float, 2>{{n[0], n[1]}}));
    const float q2 = multiply_add(n[3].im, n[3].im, norm2(n[2]));
    const float of_a = reciprocal(multiply_add(0.5F, a2, 0.5F));
    const float sign_q = packed.first_sign * packed.second_sign;
    const float of_q = sign_q * reciprocal(multiply_add(0.5F, q2, 0.5F));
    const Complex<float> q[2] = {{of_q - sign_q, of_q * n[3].im}, of_q * n[2]};
    // With 1 + a0 = of_a (1 + i n), the second row is (0, q) − t (1 + a0, a1, a2).
    const Complex<float> overlap = conj_multiply_add(n[1], q[1], conj_multiply(n[0], q[0]));
    const Complex<float> w{1, n[3].re};
    const Complex<float> t = (-of_a * reciprocal(multiply_add(w.im, w.im, 1.0F))) * (overlap * w);
    const float signed_a = packed.first_sign * of_a;
    return {{{signed_a - packed.first_sign, signed_a * n[3].re},
             signed_a * n[0],
             signed_a * n[1],
             t * w,
             multiply_add(t, n[0], q[0]),
             multiply_add(t, n[1], q[1])}};
}

}  // namespace pfhmc
