#include "kernels/fields/gcr_basis.hpp"

#include "kernels/fields/spinor_view.hpp"

namespace pfhmc {
namespace {

std::vector<Column> make_columns(int count, const std::function<Column()>& make_column) {
    std::vector<Column> columns;
    while (std::ssize(columns) < count) columns.push_back(make_column());
    return columns;
}

}  // namespace

GcrMemory::GcrMemory(Lattice& lattice, const std::function<Column()>& make_column)
    : lattice_(lattice),
      state_(lattice.pool().zeros(sizeof(GcrState))),
      solutions_(make_columns(GcrShape::recycled, make_column)),
      images_(make_columns(GcrShape::recycled, make_column)) {}

void GcrMemory::forget() {
    count_ = 0;
    zero_memory(lattice_, state_.get(), sizeof(GcrState));
}

const SolverStatus* GcrMemory::status() const {
    return &state()->status;
}

GcrBasis::GcrBasis(const std::function<Column()>& make_column)
    : block_(make_columns(GcrShape::columns_of_block, make_column)),
      kept_(make_columns(GcrShape::columns - GcrShape::columns_of_block, make_column)) {}

const Column& GcrBasis::column(const GcrMemory& memory, Side side, int slot) const {
    const bool is_image = side == Side::Images;
    if (slot < GcrShape::recycled) return (is_image ? memory.images_ : memory.solutions_)[slot];
    const int step = slot - GcrShape::recycled;
    return kept_[step + step / GcrShape::width + (is_image ? 1 : 0)];
}

void GcrBasis::combine(Column& x, bool adds, const GcrMemory& memory, Side side,
                       const Complex<double>* factors, const Stop* stop) const {
    GcrCombine kernel{{}, {}, memory.state(), factors, {}, adds, {x.data()}};
    for (int slot = 0; slot < GcrShape::slots; ++slot)
        kernel.fields[slot] = {column(memory, side, slot).data()};
    // Only the device knows how many slots are in use.
    launch(x.lattice(), {"Krylov bases"}, kernel, {{x.elements()}, {}, nullptr, stop});
}

void GcrBasis::start(GcrMemory& memory, double goal2, int most_blocks) {
    launch(memory.lattice_, {"solver scalars"},
           GcrStart{{}, memory.state(), memory.count_, most_blocks, goal2}, {});
}

void GcrBasis::add_block(GcrMemory& memory, const Apply& apply) {
    Lattice& lattice = memory.lattice_;
    GcrState* state = memory.state();
    const Stop* stop = &state->status.stop;
    const Sites sites{residual().elements()};
    constexpr int width = GcrShape::width;
    update_residual(memory, stop);
    for (int k = 0; k < width; ++k) apply(block_[k + 1], block_[k], stop);

    GcrKeepBlock keep{{}, {}, state, {}, {}};
    GcrProducts products{};
    for (int k = 0; k <= width; ++k) {
        keep.block[k] = products.block[k] = {block_[k].data()};
        for (int block = 0; block < GcrShape::blocks; ++block)
            keep.kept[block][k] = {kept_[block * (width + 1) + k].data()};
    }
    launch(lattice, {"Krylov bases", 2 * (width + 1) * spinor_bytes<float>}, keep,
           {sites, {&state->sums.residual2, 1}, nullptr, stop});
    for (int tile = 0; tile < GcrShape::tiles; ++tile) {
        for (int k = 0; k < width; ++k)
            products.images[k] = {column(memory, Side::Images, tile * width + k).data()};
        const SumTarget sums{state->sums.of_slot[tile * width][0], GcrProducts::sums};
        launch(lattice, {"Krylov bases"}, products,
               {sites, sums, nullptr, &state->tile_stop[tile]});
    }
    sum_over_ranks(lattice, {state->sums.of_slot[0][0], GcrState::sum_count});
    launch(lattice, {"solver scalars"}, GcrAdvance{{}, state}, {{}, {}, nullptr, stop});
}

void GcrBasis::take_solution(Column& x, bool adds, const GcrMemory& memory) const {
    combine(x, adds, memory, Side::Directions, memory.state()->lengths);
}

void GcrBasis::update_residual(const GcrMemory& memory, const Stop* stop) {
    combine(residual(), true, memory, Side::Images, memory.state()->change, stop);
}

void GcrBasis::remember_solution(GcrMemory& memory) const {
    if (memory.count_ == GcrShape::recycled) return;
    Column& image = memory.images_[memory.count_];
    take_solution(memory.solutions_[memory.count_], false, memory);
    combine(image, false, memory, Side::Images, memory.state()->lengths);
    Columns images;
    for (int k = 0; k <= memory.count_; ++k) images.push_back(&memory.images_[k]);
    add_dots(images, image, memory.state()->sums.of_newest[0]);
    ++memory.count_;
}

}  // namespace pfhmc
