#include "petsc/vec/deferred.hpp"

#include <petsc/private/matimpl.h>

#include <algorithm>
#include <utility>

#include "petsc/kernel/kernels.hpp"
#include "petsc/vec/arrays.hpp"

namespace nap {
namespace {

DeferredWork *open_work = nullptr;

/// A few vectors of this length stay in the first-level cache.
constexpr PetscInt window = 512;

PetscErrorCode count_update(const Update &update) {
  if (update.kind != Update::copy) ++ledger[Count::vector_kernels];
  return PetscLogFlops(update.flops_of_entry * static_cast<double>(update.out->map->n));
}

/// Calls `work(arrays)` between the Get and the Restore of the update's arrays.
template <class Work>
PetscErrorCode with_arrays_of(const Update &update, Work work) {
  UpdateArrays arrays{};

  PetscFunctionBegin;
  PetscCall(VecGetArray(update.out, &arrays.out));
  for (int j = 0; j < 3 && update.in[j]; ++j) {
    if (update.in[j] == update.out) arrays.in[j] = arrays.out;
    else PetscCall(get_for_reading(update.in[j], &arrays.in[j]));
  }
  work(arrays);
  for (int j = 0; j < 3 && update.in[j]; ++j) {
    if (update.in[j] != update.out) PetscCall(restore_after_reading(update.in[j], arrays.in[j]));
  }
  PetscCall(VecRestoreArray(update.out, &arrays.out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void run_range(const Update &update, const UpdateArrays &arrays, std::ptrdiff_t first, std::ptrdiff_t count) {
  const VectorKernels<PetscScalar> &vector = kernels().vector;
  const int terms = update.in[2] ? 3 : update.in[1] ? 2 : 1;
  const PetscScalar *from[3] = {};
  for (int j = 0; j < terms; ++j) from[j] = arrays.in[j] + first;
  PetscScalar *const to = arrays.out + first;
  switch (update.kind) {
    case Update::copy: return void(std::copy_n(from[0], count, to));
    case Update::add_multiple: return vector.add_multiples(count, from[0], update.factors.data(), from + 1, 1, to);
    case Update::combine: return vector.combine(count, update.factors.data(), from, terms, to);
    case Update::multiply: return vector.multiply_entries(count, from[0], from[1], to);
  }
}

}  // namespace

PetscErrorCode run_or_defer(const Update &update) {
  const Stopwatch watch(Activity::vector_kernels);
  const auto is_plain = [](Vec v) { return !v || DeferredWork::accepts(v); };

  PetscFunctionBegin;
  if (DeferredWork::open() && is_plain(update.out) && std::all_of(update.in.begin(), update.in.end(), is_plain))
    PetscFunctionReturn(open_work->defer(update));
  PetscCall(
      with_arrays_of(update, [&](const UpdateArrays &arrays) { run_range(update, arrays, 0, update.out->map->n); }));
  PetscCall(count_update(update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

DeferredWork::DeferredWork() { (void)set_open(true); }

DeferredWork::~DeferredWork() {
  drop_guards();
  (void)set_open(false);
}

DeferredWork *DeferredWork::open() { return open_work; }

/// A product is logged when it runs, together with the updates that follow it, and not when it is noted.
PetscErrorCode DeferredWork::set_open(bool is_open) {
  open_work = is_open ? this : nullptr;
  return is_open ? PetscLogEventDeactivatePush(MAT_Mult) : PetscLogEventDeactivatePop(MAT_Mult);
}

bool DeferredWork::accepts(Vec v) {
  const _VecOps &ops = *v->ops;
  return has_our_updates(v) && (!ops.getarray || ops.getarray == run_and_get_array) && !ops.getarrayread &&
         !ops.getarraywrite && (has_type(v, VECMPI) || has_type(v, VECSEQ));
}

PetscErrorCode DeferredWork::run_and_get_array(Vec v, PetscScalar **array) {
  PetscFunctionBegin;
  if (open_work && !open_work->is_noting_) PetscCall(open_work->run());
  *array = native_array(v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DeferredWork::guard(Vec v) {
  if (!v || v->ops->getarray || !accepts(v)) return;
  v->ops->getarray = run_and_get_array;
  guarded_[guarded_count_++] = v;
}

void DeferredWork::drop_guards() {
  while (guarded_count_ > 0) guarded_[--guarded_count_]->ops->getarray = nullptr;
}

PetscErrorCode DeferredWork::defer(Product product, Mat A, Vec x, Vec z) {
  PetscFunctionBegin;
  // This product's MatMult has begun the event, which would hide the earlier product as a nested one.
  PetscCall(PetscLogEventDeactivatePop(MAT_Mult));
  PetscCall(run());
  PetscCall(PetscLogEventDeactivatePush(MAT_Mult));
  product_ = {product, A, x, z};
  guard(x);
  guard(z);
  if (!accepts(x) || !accepts(z)) PetscCall(run());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DeferredWork::defer(const Update &update) {
  const Vec earlier = step_count_ > 0 ? steps_[0].update.out : product_.z;

  PetscFunctionBegin;
  // A product reads all of its operand until it ends.
  if (step_count_ == most_steps || update.out == product_.x || (earlier && earlier->map->n != update.out->map->n))
    PetscCall(run());
  is_noting_ = true;
  const PetscErrorCode error = with_arrays_of(update, [&](const UpdateArrays &arrays) {
    steps_[step_count_] = {update, arrays};
  });
  is_noting_ = false;
  PetscCall(error);
  ++step_count_;
  guard(update.out);
  for (const Vec v : update.in) guard(v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DeferredWork::follow(PetscInt end) {
  while (rows_done_ < end) {
    const PetscInt count = std::min(window, end - rows_done_);
    for (int i = 0; i < step_count_; ++i) run_range(steps_[i].update, steps_[i].arrays, rows_done_, count);
    rows_done_ += count;
  }
}

PetscErrorCode DeferredWork::run() {
  if (!product_.multiply && step_count_ == 0) return PETSC_SUCCESS;
  const auto product = std::exchange(product_, {});
  const Stopwatch watch(Activity::vector_kernels);
  drop_guards();
  rows_done_ = 0;
  return undeferred([&]() -> PetscErrorCode {
    PetscFunctionBegin;
    if (product.multiply) {
      PetscCall(PetscLogEventBegin(MAT_Mult, product.A, product.x, product.z, 0));
      // The call that has set the work off may have locked the result, which it takes to be complete.
      PetscInt locks = 0;
      PetscCall(VecLockGet(product.z, &locks));
      for (PetscInt i = 0; i < locks; ++i) PetscCall(VecLockReadPop(product.z));
      PetscCall(product.multiply(product.A, product.x, product.z, *this));
      for (PetscInt i = 0; i < locks; ++i) PetscCall(VecLockReadPush(product.z));
      if (step_count_ > 0) ++ledger[Count::fused_steps];
    }
    if (step_count_ > 0) follow(steps_[0].update.out->map->n);
    for (int i = 0; i < step_count_; ++i) PetscCall(count_update(steps_[i].update));
    step_count_ = 0;
    if (product.multiply) PetscCall(PetscLogEventEnd(MAT_Mult, product.A, product.x, product.z, 0));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

}  // namespace nap
