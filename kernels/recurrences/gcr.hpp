// GCR in blocks, with its scalars on the device. Every iteration queues the same work.
//
// The images I of the directions are not made orthogonal. With their Gram matrix I†I = L L† and
// T = L⁻¹, the residual is least after a step of T†T I†r, and has then lost |T I†r|².
#pragma once

#include "kernels/recurrences/gcr_shape.hpp"
#include "kernels/recurrences/status.hpp"
#include "kernels/site/kernel.hpp"

namespace pfhmc {

struct GcrState : GcrShape {
    struct Sums {
        /// I†r and I†Sᵏr, in real and imaginary parts.
        ExactSum of_slot[slots][columns_of_block][2];
        /// I†I for the newest earlier solution, which wait here for the next run's first sum.
        ExactSum of_newest[recycled][2];
        ExactSum residual2;
    };
    static constexpr int sum_count = sizeof(Sums) / sizeof(ExactSum);

    SolverStatus status;  ///< it counts blocks, and its source is the run's first residual
    double goal2;
    int most_blocks;
    /// The earlier solutions, and how many of them have their row of T.
    int remembered, factored;
    /// The slots in use, which are numbered without gaps. There are none before the first block.
    int rows;
    /// Running for those tiles of `width` slots that are in use.
    Stop tile_stop[tiles];

    Sums sums;
    Complex<double> products[slots][columns_of_block], newest[recycled];
    Complex<double> t[slots][slots];
    Complex<double> overlaps[slots];
    /// The multiples of the images that r has yet to gain, and those of the directions in x.
    Complex<double> change[slots], lengths[slots];

    PFHMC_HD int slot(int row) const {
        return row < remembered ? row : row - remembered + recycled;
    }
    PFHMC_HD void flag_tiles() {
        for (int k = 0; k < tiles; ++k) {
            const int first = k * width;
            const bool is_used = first < recycled ? first < remembered
                                                  : first - recycled <= status.iterations * width;
            tile_stop[k] = is_used ? status.stop : Stop::Exhausted;
        }
    }
};

struct GcrStart : ScalarStep {
    GcrState* state;
    int remembered, most_blocks;
    double goal2;

    PFHMC_HD void begin() const {
        state->status = {0, 0, 0, Stop::Running, 1 / goal2};
        state->goal2 = goal2;
        state->most_blocks = most_blocks;
        state->remembered = remembered;
        state->rows = 0;
        state->flag_tiles();
    }
};

/// Takes the sums of a new block.
struct GcrAdvance : GcrShape {
    /// One for each row.
    static constexpr int threads = 96;

    GcrState* state;

    template <class Team>
    PFHMC_HD void run(const Team& team) const {
        GcrState& s = *state;
        const int old_rows = s.remembered + s.status.iterations * width;
        const int rows = old_rows + width;
        const bool has_newest = s.factored < s.remembered;
        const auto take = [](ExactSum* sum) {
            return Complex<double>{sum[0].take(), sum[1].take()};
        };
        // A tile is summed whole, with its unused slots.
        team.each(slots * columns_of_block, [&](int k) {
            const int slot = k / columns_of_block;
            const int column = k % columns_of_block;
            if (s.tile_stop[slot / width] == Stop::Running)
                s.products[slot][column] = take(s.sums.of_slot[slot][column]);
        });
        if (has_newest)
            team.each(s.remembered, [&](int k) { s.newest[k] = take(s.sums.of_newest[k]); });
        PFHMC_NO_UNROLL
        for (int row = old_rows - (has_newest ? 1 : 0); row < rows; ++row) {
            add_row(team, row, [&](int k) {
                return row < old_rows ? s.newest[k] : s.products[s.slot(k)][row - old_rows + 1];
            });
        }
        multiply_by_t(team, rows, [&](int k) { return s.products[s.slot(k)][0]; });
        team.each(rows, [&](int k) {
            const Complex<double> step = conj(column_of_t(k, rows));
            s.change[k] = -step;
            s.lengths[k] = k < s.rows ? s.lengths[k] + step : step;
        });
        team.each(1, [&](int) { conclude(rows); });
    }

private:
    /// overlaps = T · vector
    template <class Team, class Entries>
    PFHMC_HD void multiply_by_t(const Team& team, int rows, const Entries& vector) const {
        team.each(rows, [&](int i) {
            Complex<double> sum{0, 0};
            PFHMC_NO_UNROLL
            for (int k = 0; k <= i; ++k) sum = multiply_add(state->t[i][k], vector(k), sum);
            state->overlaps[i] = sum;
        });
    }

    /// Entry k of overlaps†T.
    PFHMC_HD Complex<double> column_of_t(int k, int rows) const {
        Complex<double> sum{0, 0};
        PFHMC_NO_UNROLL
        for (int i = k; i < rows; ++i)
            sum = conj_multiply_add(state->overlaps[i], state->t[i][k], sum);
        return sum;
    }

    PFHMC_HD double overlaps2(int rows) const {
        double sum = 0;
        PFHMC_NO_UNROLL
        for (int i = 0; i < rows; ++i) sum += norm2(state->overlaps[i]);
        return sum;
    }

    /// For an image w with the products I†w, and c = T I†w, the new row of T is (−c†T, 1) over
    /// √(|w|² − |c|²). An image that adds nothing but rounding gets a row of zeros.
    template <class Team, class Entries>
    PFHMC_HD void add_row(const Team& team, int row, const Entries& products) const {
        multiply_by_t(team, row, products);
        team.each(row + 1, [&](int k) {
            const double size2 = products(row).re;
            const double rest2 = (1 + rounding) * size2 - overlaps2(row);
            const double scale = rest2 > 0.25 * rounding * size2 ? 1 / square_root(rest2) : 0;
            state->t[row][k] = k < row ? -scale * column_of_t(k, row) : Complex<double>{scale, 0};
        });
    }

    PFHMC_HD void conclude(int rows) const {
        GcrState& s = *state;
        SolverStatus& status = s.status;
        const double before2 = s.sums.residual2.take();
        if (status.iterations++ == 0) status.source2 = before2;
        const double after2 = before2 - overlaps2(rows);
        status.residual2 = after2 < 0 ? 0 : after2;
        const double target2 = s.goal2 * status.source2;
        status.to_go = status.residual2 / target2;
        status.stop = !is_finite(after2)                   ? Stop::BrokeDown
                      : status.residual2 <= target2        ? Stop::Converged
                      : status.iterations >= s.most_blocks ? Stop::Exhausted
                                                           : Stop::Running;
        s.rows = rows;
        s.factored = s.remembered;
        s.flag_tiles();
    }
};

/// Copies the new block to its place. The sum is |r|².
struct GcrKeepBlock : Kernel<float>, GcrShape {
    static constexpr int sums = 1;

    const GcrState* state;
    SpinorView<float> block[columns_of_block], kept[blocks][columns_of_block];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        PFHMC_NO_UNROLL
        for (int k = 0; k < columns_of_block; ++k) {
            const auto x = site.load(block[k], site.index);
            site.store(kept[state->status.iterations][k], site.index, x);
            if (k == 0) site.totals[0] = norm2(x);
        }
    }
};

/// The sums are the products of a tile's images with the new block.
struct GcrProducts : Kernel<float>, GcrShape {
    static constexpr int sums = 2 * width * columns_of_block;

    SpinorView<float> images[width], block[columns_of_block];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        PFHMC_NO_UNROLL
        for (int pair = 0; pair < 6; ++pair) {
            PFHMC_UNROLL
            for (int i = 0; i < width; ++i) {
                const auto image = site.pair(images[i], pair);
                PFHMC_UNROLL
                for (int k = 0; k < columns_of_block; ++k) {
                    add_dot(site.totals + 2 * (i * columns_of_block + k), image,
                            site.pair(block[k], pair));
                }
            }
        }
    }
};

/// x ← x + Σ factors · the slots in use, or without the old x.
struct GcrCombine : Kernel<float>, GcrShape {
    const GcrState* state;
    const Complex<double>* factors;
    SpinorView<float> fields[slots];
    bool adds;
    SpinorView<float> x;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        Vector<V, 12> sum = adds ? site.load(x, site.index) : zero_vector<V, 12>();
        PFHMC_NO_UNROLL
        for (int k = 0; k < state->rows; ++k) {
            sum = multiply_add(spread<V>(factors[k]), site.load(fields[state->slot(k)], site.index),
                               sum);
        }
        site.store(x, site.index, sum);
    }
};

}  // namespace pfhmc
