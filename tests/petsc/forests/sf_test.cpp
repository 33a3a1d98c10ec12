#include <petsc/private/petscimpl.h>
#include <petscdmda.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

constexpr PetscInt roots = 40;
constexpr PetscInt leaf_room = 90;

/// With edges to itself and holes among the leaves; for odd seeds, several leaves of one rank share a root.
/// Without a type, it reads its options.
Held<PetscSF> random_forest(PetscSFType type, std::uint64_t seed) {
  std::mt19937_64 random(seed * 1000 + world_rank());
  std::vector<PetscInt> leaves(leaf_room);
  std::vector<PetscInt> targets(roots * world_size());
  std::iota(leaves.begin(), leaves.end(), 0);
  std::iota(targets.begin(), targets.end(), 0);
  std::shuffle(leaves.begin(), leaves.end(), random);
  std::shuffle(targets.begin(), targets.end(), random);
  std::vector<PetscSFNode> remote(below(random, 4) == 0 ? 0 : roots);
  for (std::size_t i = 0; i < remote.size(); ++i) {
    const PetscInt target = targets[seed % 2 == 1 ? i / 2 : i];
    remote[i].rank = static_cast<int>(target / roots);
    remote[i].index = target % roots;
  }
  Held<PetscSF> sf;
  MUST(PetscSFCreate(PETSC_COMM_WORLD, &sf));
  MUST(type ? PetscSFSetType(sf, type) : PetscSFSetFromOptions(sf));
  MUST(PetscSFSetGraph(sf, roots, static_cast<PetscInt>(remote.size()), leaves.data(), PETSC_COPY_VALUES, remote.data(),
                       PETSC_COPY_VALUES));
  return sf;
}

/// Small whole numbers, so that sums are exact in any order.
template <class T>
std::vector<T> numbers(PetscInt count, int seed) {
  std::mt19937_64 random(seed * 1000 + world_rank());
  std::vector<T> list(count);
  for (T &number : list) number = static_cast<T>(below(random, 1000));
  return list;
}

/// Two broadcasts and a reduction in flight together; returns what they wrote.
template <class T>
std::vector<std::vector<T>> three_in_flight(PetscSF sf, MPI_Datatype unit, int width, MPI_Op op) {
  const std::vector<T> sources[] = {numbers<T>(roots * width, 1), numbers<T>(roots * width, 2),
                                    numbers<T>(leaf_room * width, 3)};
  std::vector<std::vector<T>> targets{numbers<T>(leaf_room * width, 4), numbers<T>(leaf_room * width, 5),
                                      numbers<T>(roots * width, 6)};
  for (const int i : {0, 1}) MUST(PetscSFBcastBegin(sf, unit, sources[i].data(), targets[i].data(), op));
  MUST(PetscSFReduceBegin(sf, unit, sources[2].data(), targets[2].data(), op));
  MUST(PetscSFBcastEnd(sf, unit, sources[1].data(), targets[1].data(), op));
  MUST(PetscSFReduceEnd(sf, unit, sources[2].data(), targets[2].data(), op));
  MUST(PetscSFBcastEnd(sf, unit, sources[0].data(), targets[0].data(), op));
  return targets;
}

/// Returns how many of the three were our exchanges.
template <class T>
int expect_as_basic(PetscSF ours, PetscSF basic, MPI_Datatype unit, int width, MPI_Op op) {
  const int before = logged("NAPExchangeBegin").count;
  const auto found = three_in_flight<T>(ours, unit, width, op);
  EXPECT_EQ(found, three_in_flight<T>(basic, unit, width, op));
  return logged("NAPExchangeBegin").count - before;
}

TEST(StarForest, GivesBasicsResultsByEveryRoute) {
  const std::vector<int> nodes = expected_nodes();
  const int all = world_size() > 1 ? 3 : 0;
  const int replacing = all > 0 && !std::is_sorted(nodes.begin(), nodes.end()) ? 2 : all;
  MPI_Datatype block = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(3, MPIU_SCALAR, &block);
  MPI_Type_commit(&block);
  std::uint64_t seed = 0;
  for (const std::string route : {"direct", "two_step", "three_step", "three_step -sf_nap_transport messages"}) {
    for (int i = 0; i < 2; ++i, ++seed) {
      SCOPED_TRACE(route);
      const Options options("-sf_nap_strategy " + route);
      const Held<PetscSF> ours = random_forest(PETSCSFNAP, seed);
      const Held<PetscSF> basic = random_forest(PETSCSFBASIC, seed);
      EXPECT_EQ(expect_as_basic<PetscScalar>(ours, basic, MPIU_SCALAR, 1, MPIU_SUM), all);
      EXPECT_EQ(expect_as_basic<PetscScalar>(ours, basic, block, 3, MPI_REPLACE), replacing);
      EXPECT_EQ(expect_as_basic<PetscInt>(ours, basic, MPIU_INT, 1, MPI_SUM), all);
      EXPECT_EQ(expect_as_basic<PetscInt>(ours, basic, MPIU_2INT, 2, MPI_REPLACE), replacing);
      EXPECT_EQ(expect_as_basic<PetscInt>(ours, basic, MPIU_INT, 1, MPI_MAX), 0);
      EXPECT_EQ(expect_as_basic<signed char>(ours, basic, MPI_SIGNED_CHAR, 1, MPI_REPLACE), 0);
    }
  }
  MPI_Type_free(&block);
}

/// A star forest gets its shared memory where all ranks are together, as in these.
void make_reductions(int count) {
  const Options options("-nap_vectors");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 3);
  // Newer PETSc answers the dot product of a vector with itself from the norm that it remembers.
  const Held<Vec> x = random_vector(A, false, 1), y = random_vector(A, false, 2);
  PetscScalar dot = 0;
  for (; count > 0; --count) MUST(VecDot(x, y, &dot));
}

TEST(StarForest, AutoLeavesFewUsesToBasicAndTakesOverAtAReduction) {
  const Held<PetscSF> ours = random_forest(PETSCSFNAP, 1);
  const Held<PetscSF> basic = random_forest(PETSCSFBASIC, 1);
  for (int i = 0; i < 20; ++i) EXPECT_EQ(expect_as_basic<PetscInt>(ours, basic, MPIU_INT, 1, MPI_SUM), 0);
  make_reductions(20);
  const bool shares_a_node = info_of(laplacian(MATMPIAIJNAP, 3)).largest_node > 1;
  EXPECT_EQ(expect_as_basic<PetscInt>(ours, basic, MPIU_INT, 1, MPI_SUM), shares_a_node ? 3 : 0);
}

/// Of widely varying size, so that any change in the order of a sum shows.
std::vector<PetscScalar> uneven_numbers(PetscInt count, int seed) {
  std::vector<PetscScalar> list = numbers<PetscScalar>(count, seed);
  for (PetscScalar &number : list) number = PetscExpReal(PetscRealPart(number) / 50);
  return list;
}

TEST(StarForest, AutoSumsWithBasicsBitsFromTheFirstUseToTheLast) {
  const MatNAPInfo layout = info_of(laplacian(MATMPIAIJNAP, 3));
  for (const std::uint64_t seed : {1, 2}) {
    const Held<PetscSF> forests[] = {random_forest(PETSCSFBASIC, seed), random_forest(PETSCSFNAP, seed)};
    const std::vector<PetscScalar> leaves = uneven_numbers(leaf_room, 1);
    int our_uses = 0;
    for (int use = 0; use < 60; ++use) {
      if (use == 30) make_reductions(20);
      MPI_Op op = use % 3 == 0 ? MPI_REPLACE : MPIU_SUM;
      std::vector<PetscScalar> sums[] = {uneven_numbers(roots, 2), uneven_numbers(roots, 2)};
      for (int i = 0; i < 2; ++i) {
        const int before = logged("NAPExchangeBegin").count;
        OK(PetscSFReduceBegin(forests[i], MPIU_SCALAR, leaves.data(), sums[i].data(), op));
        OK(PetscSFReduceEnd(forests[i], MPIU_SCALAR, leaves.data(), sums[i].data(), op));
        our_uses += i * (logged("NAPExchangeBegin").count - before);
      }
      ASSERT_EQ(sums[1], sums[0]) << "use " << use;
    }
    EXPECT_EQ(our_uses > 0, layout.largest_node > 1);
  }
}

/// The last rank has no edges and passes null arrays; the others' leaves have negative indices. Updates overlap, are
/// nested, and end under another handle of their datatype.
TEST(StarForest, AcceptsNullArraysNegativeLeavesAndEqualDatatypes) {
  if (world_size() < 3) GTEST_SKIP() << "needs a rank to spare";
  const int others = world_size() - 1;
  const PetscInt count = world_rank() < others ? others : 0;
  std::vector<PetscInt> places(count);
  std::vector<PetscSFNode> remote(count);
  for (int i = 0; i < count; ++i) places[i] = i - count, remote[i] = {i, 0};
  MPI_Datatype pair[2];
  for (MPI_Datatype &type : pair) MPI_Type_contiguous(2, MPIU_INT, &type), MPI_Type_commit(&type);
  for (const std::string strategy : {"auto", "direct", "three_step", "three_step -sf_nap_transport messages"}) {
    const Options options("-sf_nap_strategy " + strategy);
    Held<PetscSF> sf;
    OK(PetscSFCreate(PETSC_COMM_WORLD, &sf));
    OK(PetscSFSetType(sf, PETSCSFNAP));
    OK(PetscSFSetGraph(sf, count > 0 ? 1 : 0, count, places.data(), PETSC_COPY_VALUES, remote.data(),
                       PETSC_COPY_VALUES));
    std::map<int, std::vector<PetscInt>> flights;  // By use: the leaves, and then the root.
    const auto root_of = [&](int use) { return count > 0 ? &flights[use][2 * count] : nullptr; };
    std::mt19937_64 random(1);
    const int before = logged("NAPExchangeBegin").count;
    for (int use = 0, uses = 400; use < uses; ++use) {
      flights[use].assign(2 * count + 2, 1000 * use + world_rank());
      if (strategy == "auto" && use % 20 == 19) make_reductions(20);
      OK(PetscSFBcastBegin(sf, pair[0], root_of(use), root_of(use), MPI_REPLACE));
      for (const std::size_t left = use + 1 < uses ? below(random, 3) : 0; flights.size() > left;) {
        const int ending = std::next(flights.begin(), below(random, static_cast<int>(flights.size())))->first;
        OK(PetscSFBcastEnd(sf, pair[1], root_of(ending), root_of(ending), MPI_REPLACE));
        for (int i = 0; i < 2 * count; ++i) ASSERT_EQ(flights[ending][i], 1000 * ending + i / 2) << strategy;
        flights.erase(ending);
      }
    }
    EXPECT_GT(logged("NAPExchangeBegin").count, before) << strategy;
  }
  for (MPI_Datatype &type : pair) MPI_Type_free(&type);
}

TEST(StarForest, UnderNapIsOursAndBasicByNameUnlessATypeIsNamed) {
  const Held<PetscSF> basic = random_forest(PETSCSFBASIC, 2);
  for (const auto &[settings, is_ours] : {std::pair{"-nap", true}, {"-nap -sf_type basic", false}, {"", false}}) {
    const Options options(std::string("-sf_nap_strategy direct ") + settings);
    Held<PetscSF> forests[] = {random_forest(nullptr, 2), {}};
    OK(PetscSFDuplicate(forests[0], PETSCSF_DUPLICATE_GRAPH, &forests[1]));
    for (const Held<PetscSF> &sf : forests) {
      EXPECT_EQ(expect_as_basic<PetscInt>(sf, basic, MPIU_INT, 1, MPI_SUM), is_ours && world_size() > 1 ? 3 : 0);
      EXPECT_STREQ(sf.object()->type_name, PETSCSFBASIC);
    }
  }
}

/// Runs `program(sf, targets)` on a basic forest and on ours, by every route, and compares the targets.
void expect_basics_targets(const std::function<void(PetscSF, std::vector<std::vector<PetscInt>> &)> &program) {
  for (const std::uint64_t seed : {2, 3}) {
    const auto targets_on = [&](const std::string &settings) {
      const Options options(settings);
      std::vector<std::vector<PetscInt>> targets(3, numbers<PetscInt>(2 * leaf_room, 9));
      program(random_forest(nullptr, seed), targets);
      return targets;
    };
    const auto expected = targets_on("");
    for (const std::string strategy : {"auto", "direct", "three_step"})
      EXPECT_EQ(targets_on("-nap -sf_nap_strategy " + strategy), expected) << strategy << ", seed " << seed;
  }
}

TEST(StarForest, ReadsItsOptionsWhileAnUpdateIsInFlight) {
  expect_basics_targets([](PetscSF sf, auto &targets) {
    const std::vector<PetscInt> source = numbers<PetscInt>(roots, 1);
    MUST(PetscSFBcastBegin(sf, MPIU_INT, source.data(), targets[0].data(), MPI_REPLACE));
    MUST(PetscSFSetFromOptions(sf));
    MUST(PetscSFBcastEnd(sf, MPIU_INT, source.data(), targets[0].data(), MPI_REPLACE));
  });
}

TEST(StarForest, WritesATargetOnlyInItsOwnEnd) {
  expect_basics_targets([](PetscSF sf, auto &targets) {
    const std::vector<PetscInt> slow = numbers<PetscInt>(leaf_room, 1), fast = numbers<PetscInt>(leaf_room, 2);
    for (int round = 0; round < 8; ++round) {
      MUST(PetscSFReduceBegin(sf, MPIU_INT, slow.data(), targets[0].data(), MPI_SUM));
      for (int step = 0; step < 3; ++step) {
        MUST(PetscSFReduceBegin(sf, MPIU_INT, fast.data(), targets[1].data(), MPI_SUM));
        MUST(PetscSFReduceEnd(sf, MPIU_INT, fast.data(), targets[1].data(), MPI_SUM));
      }
      std::fill(targets[0].begin(), targets[0].end(), round);
      MUST(PetscSFReduceEnd(sf, MPIU_INT, slow.data(), targets[0].data(), MPI_SUM));
      make_reductions(20);
    }
  });
}

TEST(StarForest, AppliesTheOperationThatEndNames) {
  expect_basics_targets([](PetscSF sf, auto &targets) {
    const std::vector<PetscInt> source = numbers<PetscInt>(roots, 1);
    const std::pair<MPI_Op, MPI_Op> pairs[] = {{MPI_SUM, MPI_MAX}, {MPI_REPLACE, MPI_SUM}, {MPI_MAX, MPI_SUM}};
    for (const int i : {0, 1, 2}) {
      MUST(PetscSFBcastBegin(sf, MPIU_INT, source.data(), targets[i].data(), pairs[i].first));
      MUST(PetscSFBcastEnd(sf, MPIU_INT, source.data(), targets[i].data(), pairs[i].second));
    }
  });
}

TEST(StarForest, KeepsApartTheDatatypesThatPetscDoes) {
  // The last is equal to the first.
  std::vector<MPI_Datatype> types(4);
  MPI_Datatype single = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(1, MPI_INT, &single);
  MPI_Type_contiguous(2, MPI_INT, &types[0]);
#if MPI_VERSION >= 4
  MPI_Type_contiguous_c(2, MPI_INT, &types[1]);
#else
  MPI_Type_dup(MPIU_INT64, &types[1]);
#endif
  MPI_Type_dup(MPI_2INT, &types[2]);
  MPI_Type_contiguous(2, single, &types[3]);
  for (MPI_Datatype &type : types) MPI_Type_commit(&type);
  expect_basics_targets([&](PetscSF sf, auto &targets) {
    const std::vector<PetscInt> sources[] = {numbers<PetscInt>(2 * roots, 1), numbers<PetscInt>(2 * roots, 2),
                                             numbers<PetscInt>(2 * roots, 3)};
    for (int round = 0; round < 12; ++round) {
      // PETSc takes a tag at each datatype's first use, so all ranks make those in one order.
      const int first = round > 0 ? world_rank() + round : 0;
      for (int i = first; i < first + 3; ++i)
        MUST(PetscSFBcastBegin(sf, types[i % 3], sources[i % 3].data(), targets[i % 3].data(), MPI_REPLACE));
      for (const int i : {0, 1, 2})
        MUST(PetscSFBcastEnd(sf, types[i == 0 ? 3 : i], sources[i].data(), targets[i].data(), MPI_REPLACE));
      if (round == 9) make_reductions(20);
    }
  });
  for (MPI_Datatype &type : types) MPI_Type_free(&type);
  MPI_Type_free(&single);
}

TEST(StarForest, AScatterMayBeRemapped) {
  const auto gathered = [](const char *settings) {
    const Options options(settings);
    const Held<Vec> x = random_vector(laplacian(MATMPIAIJ, 6), false, 1);
    Held<Vec> y;
    Held<IS> all;
    Held<VecScatter> scatter;
    PetscInt count = 0;
    MUST(VecGetLocalSize(x, &count));
    MUST(VecCreateSeq(PETSC_COMM_SELF, 18, &y));
    MUST(ISCreateStride(PETSC_COMM_SELF, 18, world_rank() % 2, 2, &all));
    MUST(VecScatterCreate(x, all, y, nullptr, &scatter));
    std::vector<PetscInt> backwards(count);
    std::iota(backwards.rbegin(), backwards.rend(), 0);
    MUST(VecScatterRemap(scatter, backwards.data(), nullptr));
    MUST(VecScatterBegin(scatter, x, y, INSERT_VALUES, SCATTER_FORWARD));
    MUST(VecScatterEnd(scatter, x, y, INSERT_VALUES, SCATTER_FORWARD));
    return y;
  };
  for (const char *settings : {"-sf_type nap -sf_nap_strategy three_step", "-nap -sf_nap_strategy three_step"})
    EXPECT_TRUE(same_bits(gathered(settings), gathered(""))) << settings;
}

TEST(StarForest, FollowsANewGraphAndLeavesFetchAndOpToBasic) {
  const Options options("-sf_nap_strategy three_step");
  const Held<PetscSF> ours = random_forest(PETSCSFNAP, 1);
  const Held<PetscSF> basic = random_forest(PETSCSFBASIC, 2);
  three_in_flight<PetscInt>(ours, MPIU_INT, 1, MPI_SUM);
  PetscInt leaves = 0;
  const PetscInt *local = nullptr;
  const PetscSFNode *remote = nullptr;
  OK(PetscSFGetGraph(basic, nullptr, &leaves, &local, &remote));
  OK(PetscSFSetGraph(ours, roots, leaves, const_cast<PetscInt *>(local), PETSC_COPY_VALUES,
                     const_cast<PetscSFNode *>(remote), PETSC_COPY_VALUES));
  expect_as_basic<PetscInt>(ours, basic, MPIU_INT, 1, MPI_SUM);

  const auto fetched = [](PetscSF sf) {
    std::vector<PetscInt> counters(roots);
    std::vector<PetscInt> ones(leaf_room, 1);
    std::vector<PetscInt> tickets(leaf_room);
    MUST(PetscSFFetchAndOpBegin(sf, MPIU_INT, counters.data(), ones.data(), tickets.data(), MPI_SUM));
    MUST(PetscSFFetchAndOpEnd(sf, MPIU_INT, counters.data(), ones.data(), tickets.data(), MPI_SUM));
    return std::make_pair(counters, tickets);
  };
  const auto found = fetched(ours);
  EXPECT_EQ(found, fetched(basic));
}

TEST(StarForest, MayChangeTypeAfterItWasSetUp) {
  const Options options("-sf_type nap -sf_nap_strategy three_step");
  const Held<PetscSF> changing = random_forest(PETSCSFBASIC, 1);
  const Held<PetscSF> basic = random_forest(PETSCSFBASIC, 1);
  OK(PetscSFSetUp(changing));
  OK(PetscSFSetFromOptions(changing));
  OK(PetscSFGetRootRanks(changing, nullptr, nullptr, nullptr, nullptr, nullptr));
  EXPECT_EQ(expect_as_basic<PetscInt>(changing, basic, MPIU_INT, 1, MPI_MAX), 0);
  EXPECT_EQ(expect_as_basic<PetscInt>(changing, basic, MPIU_INT, 1, MPI_SUM), world_size() > 1 ? 3 : 0);
  OK(PetscSFSetType(changing, PETSCSFBASIC));
  EXPECT_EQ(expect_as_basic<PetscInt>(changing, basic, MPIU_INT, 1, MPI_SUM), 0);
}

TEST(StarForest, LeavesTheCollectivePatternsToTheirOwnTypes) {
  const Options options("-sf_type nap -sf_nap_strategy three_step");
  const Held<Vec> v = random_vector(laplacian(MATMPIAIJ, 3), false, 1);
  PetscLayout layout = nullptr;
  OK(VecGetLayout(v, &layout));
  for (const PetscSFPattern pattern : {PETSCSF_PATTERN_ALLGATHER, PETSCSF_PATTERN_GATHER, PETSCSF_PATTERN_ALLTOALL}) {
    for (const bool early : {false, true}) {
      Held<PetscSF> forests[2];
      for (Held<PetscSF> &sf : forests) {
        OK(PetscSFCreate(PETSC_COMM_WORLD, &sf));
        OK(PetscSFSetGraphWithPattern(sf, layout, pattern));
        if (!early) MUST(PetscSFSetUp(sf));
      }
      OK(PetscSFSetFromOptions(forests[0]));
      EXPECT_EQ(expect_as_basic<PetscInt>(forests[0], forests[1], MPIU_INT, 1, MPI_SUM), 0) << pattern;
    }
  }
}

TEST(StarForest, CarriesTheGhostUpdatesOfAGridWithOurMatrices) {
  const auto update = [](const char *settings) {
    const Options options(settings);
    Held<DM> grid;
    Held<Mat> A;
    Held<Vec> local;
    MUST(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_BOX, 12, 12,
                      PETSC_DECIDE, PETSC_DECIDE, 2, 1, nullptr, nullptr, &grid));
    MUST(DMSetFromOptions(grid));
    MUST(DMSetUp(grid));
    MUST(DMCreateMatrix(grid, &A));
    MUST(MatShift(A, 2));
    MUST(DMCreateLocalVector(grid, &local));
    const Held<Vec> global = random_vector(A, false, 1);
    Held<Vec> result = random_vector(A, true, 1);
    MUST(DMGlobalToLocal(grid, global, INSERT_VALUES, local));
    MUST(VecScale(local, world_rank() + 1));
    MUST(DMLocalToLocalBegin(grid, local, INSERT_VALUES, local));
    MUST(DMLocalToLocalEnd(grid, local, INSERT_VALUES, local));
    MUST(DMLocalToGlobal(grid, local, ADD_VALUES, global));
    MUST(MatMult(A, global, result));
    return result;
  };
  const int before = logged("NAPExchangeBegin").count;
  const Held<Vec> found =
      update("-sf_type nap -sf_nap_strategy three_step -dm_mat_type aijnap -mat_nap_strategy two_step");
  EXPECT_GE(logged("NAPExchangeBegin").count - before, world_size() > 1 ? 3 : 0);
  EXPECT_LE(distance(found, update("")), tolerance);
}

}  // namespace
}  // namespace nap::test
