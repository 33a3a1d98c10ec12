// The one mechanism by which our code is put round PETSc's: replacing a function pointer by a wrapper that knows the
// function it replaced. The pointer may be an operation, a composed function, a constructor or an imported symbol.
#pragma once

#include <array>
#include <utility>

#include "petsc/core/feature.hpp"

namespace nap {

namespace detail {

/// C function pointers carry no context, so each original gets an entry function of its own.
template <class Wrapper, class... Arguments>
struct Entries {
  using Function = PetscErrorCode (*)(Arguments...);

  template <std::size_t... i>
  static void install(Function &function, const Wrapper &wrapper, std::index_sequence<i...> /*entries*/) {
    static const Wrapper kept = wrapper;
    static Function originals[sizeof...(i)] = {};
    static const Function entries[] = {
        [](Arguments... arguments) -> PetscErrorCode { return kept(originals[i], arguments...); }...};
    if (!function) return;
    for (std::size_t n = 0; n < sizeof...(i); ++n) {
      if (!originals[n] && function != entries[n]) originals[n] = function;
      if (originals[n] == function || entries[n] == function) return void(function = entries[n]);
    }
    missed_hooks.note("it has wrapped as many different functions as it can");
  }
};

}  // namespace detail

/// Makes `function` call `wrapper(original, arguments...)`. `wrapper` is a lambda that holds no state. Each lambda can
/// wrap `most` different originals; a further one is a missed hook. Null, and what it has wrapped already, stay alone.
template <std::size_t most = 4, class Wrapper, class... Arguments>
void wrap(PetscErrorCode (*&function)(Arguments...), Wrapper wrapper) {
  detail::Entries<Wrapper, Arguments...>::install(function, wrapper, std::make_index_sequence<most>{});
}

/// The same, with `after(arguments...)` following the original.
template <std::size_t most = 4, class After, class... Arguments>
void follow_with(PetscErrorCode (*&function)(Arguments...), After after) {
  wrap<most>(function, [after](auto original, Arguments... arguments) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(original(arguments...));
    PetscCall(after(arguments...));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

/// Calls `change(function)` on what `list` has under `name`, if anything, and registers the result in its place.
template <class Function, class Change>
PetscErrorCode change_registered(PetscFunctionList *list, const char *name, Change change) {
  Function function = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(*list, name, &function));
  if (!function) PetscFunctionReturn(PETSC_SUCCESS);
  change(function);
  PetscCall(PetscFunctionListAdd(list, name, function));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Calls `visit(name)`, which returns an error code, for each name in `list`.
template <class Visit>
PetscErrorCode for_each_registered(PetscFunctionList list, Visit visit) {
  const char **names = nullptr;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListGet(list, &names, &count));
  for (int i = 0; i < count; ++i) {
    if (names[i]) PetscCall(visit(names[i]));
  }
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Makes the constructor of a registered type end with `adjust(object)`, which returns an error code.
template <class Object, class Adjust>
PetscErrorCode adjust_type(PetscFunctionList *list, const char *name, Adjust adjust) {
  return change_registered<PetscErrorCode (*)(Object)>(list, name, [&](auto &create) { follow_with(create, adjust); });
}

}  // namespace nap
