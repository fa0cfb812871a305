"""The vector types of a kernel, and the fixed functions that it may call, in LLVM's language."""

#: Two AVX2 registers, whose work overlaps, or one of AVX-512. `drivers.ll` has the same number.
LANES = 8
NUMBERS, MASK, INTEGERS = (f"<{LANES} x {kind}>" for kind in ("double", "i1", "i64"))
EVERY_LANE = "splat (i1 true)"

_GATHER = f"llvm.masked.gather.v{LANES}f64.v{LANES}p0"
ADD_UP = f"llvm.vector.reduce.fadd.v{LANES}f64"
_INDICES = f"<{LANES} x i32>"
#: What any module may call. Whatever a lane holds, `look_up` does not read outside its table.
COMMON = f"""
declare {NUMBERS} @llvm.fabs.v{LANES}f64({NUMBERS})
declare {NUMBERS} @llvm.floor.v{LANES}f64({NUMBERS})
declare {NUMBERS} @llvm.sqrt.v{LANES}f64({NUMBERS})
declare {NUMBERS} @llvm.fmuladd.v{LANES}f64({NUMBERS}, {NUMBERS}, {NUMBERS})
declare {NUMBERS} @{_GATHER}(<{LANES} x ptr>, i32, {MASK}, {NUMBERS})
declare double @{ADD_UP}(double, {NUMBERS})

define internal {NUMBERS} @look_up(ptr %table, i32 %length, {NUMBERS} %position) nounwind {{
  %converted = fptosi {NUMBERS} %position to {_INDICES}
  %wanted = freeze {_INDICES} %converted
  %first = insertelement {_INDICES} poison, i32 %length, i64 0
  %lengths = shufflevector {_INDICES} %first, {_INDICES} poison, {_INDICES} zeroinitializer
  %inside = icmp ult {_INDICES} %wanted, %lengths
  %entry = select {MASK} %inside, {_INDICES} %wanted, {_INDICES} zeroinitializer
  %at = getelementptr [{LANES} x double], ptr %table, {_INDICES} %entry,
    {_INDICES} <{", ".join(f"i32 {lane}" for lane in range(LANES))}>
  %found = call {NUMBERS} @{_GATHER}(<{LANES} x ptr> %at, i32 8,
    {MASK} {EVERY_LANE}, {NUMBERS} poison)
  ret {NUMBERS} %found
}}"""


def lane_by_lane(name: str, count: int) -> str:
    """Call a C function for each lane whose bit is set. SciPy's take a last argument of 0."""
    vectors = ", ".join(f"{NUMBERS} %x{i}" for i in range(count))
    picks = "".join(
        f"  %a{i} = extractelement {NUMBERS} %x{i}, i{LANES} %lane\n" for i in range(count)
    )
    return f"""
declare double @foreign.{name}({"double, " * count}i32)
define internal {NUMBERS} @lanes.{name}(i{LANES} %lanes, {vectors}) nounwind {{
entry:
  br label %next
next:
  %lane = phi i{LANES} [0, %entry], [%following, %done]
  %so_far = phi {NUMBERS} [zeroinitializer, %entry], [%result, %done]
  %shifted = lshr i{LANES} %lanes, %lane
  %wanted = trunc i{LANES} %shifted to i1
  br i1 %wanted, label %call, label %done
call:
{picks}  %y = call double @foreign.{name}({"".join(f"double %a{i}, " for i in range(count))}i32 0)
  %filled = insertelement {NUMBERS} %so_far, double %y, i{LANES} %lane
  br label %done
done:
  %result = phi {NUMBERS} [%so_far, %next], [%filled, %call]
  %following = add i{LANES} %lane, 1
  %more = icmp ult i{LANES} %following, {LANES}
  br i1 %more, label %next, label %exit
exit:
  ret {NUMBERS} %result
}}"""
