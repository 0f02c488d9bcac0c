// The sizes of the GCR on multigrid's coarsest level.
#pragma once

namespace pfhmc {

struct GcrShape {
    /// It takes so many steps, a block, for each global sum, and restarts after `depth` steps.
    static constexpr int width = 4;
    static constexpr int depth = 40;
    static constexpr int blocks = depth / width;
    /// It starts with so many of its earlier solutions, for each mass.
    static constexpr int recycled = 32;
    /// A block's directions are r, Sr, …, so their images take only one more column.
    static constexpr int columns_of_block = width + 1;
    /// Those of the blocks that are kept, and of the one in the making.
    static constexpr int columns = (blocks + 1) * columns_of_block;
    /// A slot holds a direction and its image. The earlier solutions come first.
    static constexpr int slots = recycled + depth;
    static constexpr int tiles = slots / width;
    static_assert(depth % width == 0 && recycled % width == 0);

    /// The relative error of a product, which is added to the Gram matrix's diagonal.
    static constexpr double rounding = 2e-7;
};

}  // namespace pfhmc
