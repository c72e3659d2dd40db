// A stand-in for cuDSS: a plain up-looking LDLᵀ in the user's order. It takes only what our binding should send.
#include <cudss.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "stand_in.h"

#define REQUIRE stand_in_require
using Integers = std::vector<int>;

struct cudssContext { bool has_stream = false; };
struct cudssConfig { int pivoting = CUDSS_PIVOT_AUTO, matching = CUDSS_MATCHING_ALG_AUTO, floor_rule = CUDSS_PIVOT_EPSILON_ALG_DEFAULT, levels = 10, deterministic = 0, width = 1; double floor = 1e-13; };
struct cudssMatrix { int64_t size, entries; const int *starts, *indices; const void *values; cudaDataType_t type; };
// For each column of L its rows and values, and D.
struct Factor { std::vector<std::vector<std::pair<int, double>>> columns; std::vector<double> pivots; };
struct cudssData {
    Integers order, tree, parent;
    // For each row of the permuted matrix: its columns up to the diagonal, and where their values are.
    std::vector<std::vector<std::pair<int, int>>> rows;
    // One for each member of the batch.
    std::vector<Factor> factors;
    Integers mask;
    cudaDataType_t type;
    const void *values = nullptr;
    bool analyzed = false, factored = false;
    int info = 0, replaced = 0;
};

namespace {
template <class T> cudssStatus_t create(T **object, T value, const char *kind) { return stand_in_track(*object = new T(value), kind), CUDSS_STATUS_SUCCESS; }
template <class T> cudssStatus_t destroy(T *object, const char *kind) { return stand_in_forget(object, kind), delete object, CUDSS_STATUS_SUCCESS; }

// With STAND_IN_TRACE, each call on a configuration or a data object is printed.
void trace(const char *call) {
    if (getenv("STAND_IN_TRACE")) fprintf(stderr, "stand-in: call of %s\n", call);
}

size_t bytes_of(cudaDataType_t type) { return type == CUDA_R_32F ? 4 : 8; }

// Visits the columns in which a row of L has entries, in no particular order.
template <class Visit> void reach(cudssData &data, int row, Integers &seen, Visit visit) {
    seen[row] = row;
    for (auto [column, source] : data.rows[row]) {
        for (; seen[column] != row; column = data.parent[column]) {
            if (data.parent[column] < 0) data.parent[column] = row;
            seen[column] = row, visit(column);
        }
    }
}

void analyze(const cudssConfig &config, cudssData &data, const cudssMatrix &matrix) {
    const int size = matrix.size;
    REQUIRE(!data.analyzed, "analysis runs once");
    REQUIRE(config.pivoting == CUDSS_PIVOT_NONE && config.matching == CUDSS_MATCHING_ALG_NONE, "pivoting and matching are off before analysis");
    REQUIRE(stand_in_is_device(matrix.starts, 4 * (size + 1)) && stand_in_is_device(matrix.indices, 4 * matrix.entries), "the pattern lies in device memory");
    REQUIRE(int(data.order.size()) == size && matrix.starts[0] == 0 && matrix.starts[size] == matrix.entries, "the permutation and the starts fit the matrix");
    Integers position(size, -1), block;
    for (int index = 0; index < size; index++) {
        REQUIRE(data.order[index] >= 0 && data.order[index] < size && position[data.order[index]] < 0, "the permutation has each row once");
        position[data.order[index]] = index;
    }
    // Blocks come level by level from the leaves, so counting them from the end numbers the tree as a heap.
    for (size_t index = 0; index < data.tree.size(); index++) block.insert(block.end(), data.tree[index], data.tree.size() - index);
    REQUIRE(data.tree.empty() || (data.tree.size() + 1 == size_t(1) << config.levels && int(block.size()) == size), "the tree fits its levels and the matrix");
    for (size_t node = 2; node <= data.tree.size(); node++) REQUIRE(data.tree.rbegin()[node - 1] == 0 || data.tree.rbegin()[node / 2 - 1] > 0, "no empty separator lies above rows");

    data.rows.resize(size), data.parent.assign(size, -1);
    for (int row = 0; row < size; row++) {
        for (int at = matrix.starts[row], last = row - 1; at < matrix.starts[row + 1]; last = matrix.indices[at++]) {
            REQUIRE(matrix.indices[at] > last && matrix.indices[at] < size, "entries are sorted, unique and in the upper triangle");
            const auto [early, late] = std::minmax(position[row], position[matrix.indices[at]]);
            data.rows[late].push_back({early, at});
            if (block.empty()) continue;
            int ancestor = block[early];
            while (ancestor > block[late]) ancestor /= 2;
            REQUIRE(ancestor == block[late], "an entry joins a block only to itself or to an ancestor");
        }
    }
    Integers seen(size, -1);
    long nonzeros = size;
    for (int row = 0; row < size; row++) reach(data, row, seen, [&](int) { nonzeros++; });
    if (getenv("STAND_IN_TRACE")) fprintf(stderr, "stand-in: analysis with %zu blocks and %ld nonzeros\n", data.tree.size(), nonzeros);
    REQUIRE(config.width == 1 || !config.deterministic, "a batch is not deterministic");
    data.factors.resize(config.width), data.mask.assign(config.width, 1), data.type = matrix.type, data.analyzed = true;
}

// All arithmetic is in the matrix's own type.
template <class Real> void factor_member(const cudssConfig &config, cudssData &data, Factor &factor, const Real *values) {
    const int size = data.order.size();
    const Real floor = config.floor;
    Integers seen(size, -1), pattern;
    std::vector<Real> work(size);
    factor.columns.assign(size, {}), factor.pivots.resize(size);
    for (int row = 0; row < size; row++) {
        for (auto [column, source] : data.rows[row]) work[column] = values[source];
        pattern.clear(), reach(data, row, seen, [&](int column) { pattern.push_back(column); });
        std::sort(pattern.begin(), pattern.end());
        for (int column : pattern) {
            const Real value = work[column], entry = value / Real(factor.pivots[column]);
            for (auto [below, known] : factor.columns[column]) work[below] -= Real(known) * value;
            work[row] -= entry * value, work[column] = 0, factor.columns[column].push_back({row, entry});
        }
        const bool small = std::fabs(work[row]) < floor;
        factor.pivots[row] = small ? (work[row] < 0 ? -floor : floor) : work[row];
        data.replaced += small, work[row] = 0;
    }
}

template <class Real> void solve_member(const cudssData &data, const Factor &factor, Real *solution, const Real *rhs) {
    const int size = data.order.size();
    REQUIRE(!factor.pivots.empty(), "a solve follows factorization");
    std::vector<Real> x;
    for (int row : data.order) x.push_back(rhs[row]);
    for (int column = 0; column < size; column++) {
        for (auto [row, entry] : factor.columns[column]) x[row] -= Real(entry) * x[column];
    }
    for (int column = size - 1; column >= 0; column--) {
        x[column] /= Real(factor.pivots[column]);
        for (auto [row, entry] : factor.columns[column]) x[column] -= Real(entry) * x[row];
        solution[data.order[column]] = x[column];
    }
}

// The members of a uniform batch lie one after the other.
void require_batch(const cudssData &data, const cudssMatrix &matrix) {
    REQUIRE(matrix.type == data.type, "all matrices have the type that was analyzed");
    REQUIRE(stand_in_is_device(matrix.values, bytes_of(data.type) * matrix.entries * data.factors.size()), "every member's values lie in device memory");
}

template <class Real> void factor(const cudssConfig &config, cudssData &data, const cudssMatrix &matrix) {
    REQUIRE(data.analyzed && data.info == 0 && config.width == int(data.factors.size()), "factorization follows analysis, with INFO reset");
    require_batch(data, matrix), data.replaced = 0;
    for (size_t member = 0; member < data.factors.size(); member++) {
        if (data.mask[member]) factor_member(config, data, data.factors[member], (const Real *)matrix.values + member * matrix.entries);
    }
    data.values = matrix.values, data.factored = true, data.info = stand_in_failure("INFO");
}

template <class Real> void solve(cudssData &data, const cudssMatrix &solution, const cudssMatrix &rhs) {
    const int size = data.order.size();
    REQUIRE(solution.size == size && rhs.size == size && !solution.starts && !rhs.starts, "the vectors are dense and fit the matrix");
    require_batch(data, solution), require_batch(data, rhs);
    for (size_t member = 0; member < data.factors.size(); member++) {
        if (data.mask[member]) solve_member(data, data.factors[member], (Real *)solution.values + member * size, (const Real *)rhs.values + member * size);
    }
    // STAND_IN_FAIL=SOLUTION:N:BIT flips one bit of one number of the Nth solution. Bit 1 is the last.
    if (const int bit = stand_in_failure("SOLUTION")) ((unsigned char *)solution.values)[(bit - 1) / 8] ^= 1 << (bit - 1) % 8;
}

// A member that the mask leaves out gets NaNs.
template <class Real> cudssStatus_t diagonal(const cudssData &data, Real *target, size_t bytes, size_t *written) {
    const size_t size = data.order.size();
    if (bytes != sizeof(Real) * size * data.factors.size()) return CUDSS_STATUS_INVALID_VALUE;
    for (size_t at = 0; at < size * data.factors.size(); at++) target[at] = data.mask[at / size] ? data.factors[at / size].pivots[at % size] : NAN;
    return *written = bytes, CUDSS_STATUS_SUCCESS;
}
}  // namespace

cudssStatus_t cudssGetProperty(libraryPropertyType part, int *value) {
    int version[2] = {CUDSS_VERSION_MAJOR, CUDSS_VERSION_MINOR};
    if (const char *other = getenv("STAND_IN_CUDSS_VERSION")) sscanf(other, "%d.%d", version, version + 1);
    return *value = version[part == MINOR_VERSION], CUDSS_STATUS_SUCCESS;
}

cudssStatus_t cudssCreate(cudssHandle_t *handle) { stand_in_require_context(); MAY_FAIL(cudssStatus_t); return create(handle, {}, "handle"); }
cudssStatus_t cudssDestroy(cudssHandle_t handle) { return stand_in_require_context(), destroy(handle, "handle"); }
cudssStatus_t cudssConfigCreate(cudssConfig_t *config) { MAY_FAIL(cudssStatus_t); return create(config, {}, "configuration"); }
cudssStatus_t cudssConfigDestroy(cudssConfig_t config) { return destroy(config, "configuration"); }
cudssStatus_t cudssDataCreate(cudssHandle_t handle, cudssData_t *data) { stand_in_use(handle, "handle"); MAY_FAIL(cudssStatus_t); return create(data, {}, "data object"); }
cudssStatus_t cudssDataDestroy(cudssHandle_t handle, cudssData_t data) { return stand_in_use(handle, "handle"), destroy(data, "data object"); }
cudssStatus_t cudssMatrixDestroy(cudssMatrix_t matrix) { return destroy(matrix, "matrix"); }
cudssStatus_t cudssMatrixSetValues(cudssMatrix_t matrix, const void *values) { return stand_in_use(matrix, "matrix"), matrix->values = values, CUDSS_STATUS_SUCCESS; }

cudssStatus_t cudssSetStream(cudssHandle_t handle, cudaStream_t stream) {
    return stand_in_use(handle, "handle"), stand_in_use(stream, "stream"), handle->has_stream = true, CUDSS_STATUS_SUCCESS;
}

cudssStatus_t cudssConfigSet(cudssConfig_t config, cudssConfigParam_t parameter, const void *value, size_t bytes) {
    stand_in_use(config, "configuration"), trace(__func__);
    MAY_FAIL(cudssStatus_t);
    auto set = [&](auto &field) { return bytes == sizeof field ? (memcpy(&field, value, bytes), CUDSS_STATUS_SUCCESS) : CUDSS_STATUS_INVALID_VALUE; };
    switch (parameter) {
    case CUDSS_CONFIG_PIVOT_TYPE: return set(config->pivoting);
    case CUDSS_CONFIG_MATCHING_ALG: return set(config->matching);
    case CUDSS_CONFIG_PIVOT_EPSILON_ALG: return set(config->floor_rule);
    case CUDSS_CONFIG_ND_NLEVELS: return set(config->levels);
    case CUDSS_CONFIG_DETERMINISTIC_MODE: return set(config->deterministic);
    case CUDSS_CONFIG_UBATCH_SIZE: return set(config->width);
    case CUDSS_CONFIG_PIVOT_EPSILON: return set(config->floor);
    default: return CUDSS_STATUS_NOT_SUPPORTED;
    }
}

cudssStatus_t cudssDataSet(cudssHandle_t handle, cudssData_t data, cudssDataParam_t parameter, const void *value, size_t bytes) {
    stand_in_use(handle, "handle"), stand_in_use(data, "data object"), trace(__func__);
    MAY_FAIL(cudssStatus_t);
    const Integers values((const int *)value, (const int *)value + bytes / 4);
    if (parameter == CUDSS_DATA_INFO && bytes == 4) return data->info = values[0], CUDSS_STATUS_SUCCESS;
    if (parameter == CUDSS_DATA_UBATCH_MASK) {
        REQUIRE(data->analyzed && values.size() == data->factors.size() && !stand_in_is_device(value, bytes), "a mask has a host integer for each member");
        return data->mask = values, CUDSS_STATUS_SUCCESS;
    }
    REQUIRE(!data->analyzed && (parameter == CUDSS_DATA_USER_PERM || parameter == CUDSS_DATA_USER_ND_PARTITION_TREE), "only the order and its tree are set, before analysis");
    return (parameter == CUDSS_DATA_USER_PERM ? data->order : data->tree) = values, CUDSS_STATUS_SUCCESS;
}

cudssStatus_t cudssDataGet(cudssHandle_t handle, cudssData_t data, cudssDataParam_t parameter, void *value, size_t bytes, size_t *written) {
    stand_in_use(handle, "handle"), stand_in_use(data, "data object"), trace(__func__);
    MAY_FAIL(cudssStatus_t);
    REQUIRE(parameter == CUDSS_DATA_INFO || data->factored, "results are read after factorization");
    REQUIRE(stand_in_is_device(value, bytes) == (parameter == CUDSS_DATA_DIAG), "counts go to the host, and the diagonal to the device");
    auto give = [&](const void *source, size_t size) { return bytes == size ? (memcpy(value, source, *written = size), CUDSS_STATUS_SUCCESS) : CUDSS_STATUS_INVALID_VALUE; };
    switch (parameter) {
    case CUDSS_DATA_INFO: return give(&data->info, 4);
    case CUDSS_DATA_NPIVOTS: return give(&data->replaced, 4);
    case CUDSS_DATA_DIAG: return data->type == CUDA_R_32F ? diagonal(*data, (float *)value, bytes, written) : diagonal(*data, (double *)value, bytes, written);
    default: return CUDSS_STATUS_NOT_SUPPORTED;
    }
}

cudssStatus_t cudssMatrixCreateDn(cudssMatrix_t *matrix, int64_t rows, int64_t columns, int64_t stride, const void *values, cudaDataType_t type, cudssLayout_t layout) {
    MAY_FAIL(cudssStatus_t);
    REQUIRE(rows > 0 && columns == 1 && stride >= rows && (type == CUDA_R_64F || type == CUDA_R_32F) && layout == CUDSS_LAYOUT_COL_MAJOR, "a vector is one column of reals");
    return create(matrix, {rows, rows, nullptr, nullptr, values, type}, "matrix");
}

cudssStatus_t cudssMatrixCreateCsr(cudssMatrix_t *matrix, int64_t rows, int64_t columns, int64_t entries, const void *starts, const void *ends, const void *indices,
                                   const void *values, cudaDataType_t offset_type, cudaDataType_t index_type, cudaDataType_t type, cudssMatrixType_t kind,
                                   cudssMatrixViewType_t view, cudssIndexBase_t base) {
    MAY_FAIL(cudssStatus_t);
    REQUIRE(offset_type == CUDA_R_32I && index_type == CUDA_R_32I && (type == CUDA_R_64F || type == CUDA_R_32F), "a matrix has 32-bit indices and reals");
    REQUIRE(rows > 0 && rows == columns && !ends && kind == CUDSS_MTYPE_SYMMETRIC && view == CUDSS_MVIEW_UPPER && base == CUDSS_BASE_ZERO, "a matrix is an upper triangle in three arrays");
    return create(matrix, {rows, entries, (const int *)starts, (const int *)indices, values, type}, "matrix");
}

#ifndef INCOMPLETE
cudssStatus_t cudssExecute(cudssHandle_t handle, int phase, cudssConfig_t config, cudssData_t data, cudssMatrix_t matrix, cudssMatrix_t solution, cudssMatrix_t rhs) {
    stand_in_require_context(), stand_in_use(handle, "handle"), stand_in_use(config, "configuration"), stand_in_use(data, "data object");
    for (auto each : {matrix, solution, rhs}) stand_in_use(each, "matrix");
    trace(__func__);
    MAY_FAIL(cudssStatus_t);
    REQUIRE(handle->has_stream && matrix->starts, "work goes on the caller's stream, with a sparse matrix");
    switch (phase) {
    case CUDSS_PHASE_ANALYSIS: return analyze(*config, *data, *matrix), CUDSS_STATUS_SUCCESS;
    case CUDSS_PHASE_FACTORIZATION: return (matrix->type == CUDA_R_32F ? factor<float> : factor<double>)(*config, *data, *matrix), CUDSS_STATUS_SUCCESS;
    case CUDSS_PHASE_SOLVE:
        REQUIRE(matrix->values == data->values, "a solve is given the values that were factored"), require_batch(*data, *matrix);
        return (matrix->type == CUDA_R_32F ? solve<float> : solve<double>)(*data, *solution, *rhs), CUDSS_STATUS_SUCCESS;
    default: return CUDSS_STATUS_NOT_SUPPORTED;
    }
}
#endif
