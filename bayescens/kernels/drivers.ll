; The loops that call a kernel's `step`. They are the same for every formula, so they are compiled
; once. Nothing here allocates from the heap or keeps any state, so threads may share them.

; What kernels/kernel.py prepares: `step`, its data, the layout of those, the number of vectors that
; each sample has, and for nutpie a row-major matrix and a centre.
%Kernel = type { ptr, ptr, ptr, i64, ptr, ptr }

declare <8 x double> @llvm.masked.gather.v8f64.v8p0(<8 x ptr>, i32, <8 x i1>, <8 x double>)
declare <8 x i64> @llvm.masked.gather.v8i64.v8p0(<8 x ptr>, i32, <8 x i1>, <8 x i64>)
declare void @llvm.masked.scatter.v8f64.v8p0(<8 x double>, <8 x ptr>, i32, <8 x i1>)
declare <8 x i64> @llvm.umin.v8i64(<8 x i64>, <8 x i64>)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare double @llvm.fabs.f64(double)

; vectors[i][lane] = numbers[i * stride + columns[lane]], for i < count.
define internal void @gather(ptr %vectors, ptr %numbers, i64 %count, i64 %stride, <8 x i64> %columns) alwaysinline nounwind {
entry:
  br label %test
test:
  %i = phi i64 [0, %entry], [%next, %copy]
  %more = icmp ult i64 %i, %count
  br i1 %more, label %copy, label %exit
copy:
  %offset = mul i64 %i, %stride
  %row = getelementptr double, ptr %numbers, i64 %offset
  %from = getelementptr double, ptr %row, <8 x i64> %columns
  %vector = call <8 x double> @llvm.masked.gather.v8f64.v8p0(<8 x ptr> %from, i32 8, <8 x i1> splat (i1 true), <8 x double> poison)
  %to = getelementptr <8 x double>, ptr %vectors, i64 %i
  store <8 x double> %vector, ptr %to, align 8
  %next = add i64 %i, 1
  br label %test
exit:
  ret void
}

; The reverse of @gather.
define internal void @scatter(ptr %vectors, ptr %numbers, i64 %count, i64 %stride, <8 x i64> %columns) alwaysinline nounwind {
entry:
  br label %test
test:
  %i = phi i64 [0, %entry], [%next, %copy]
  %more = icmp ult i64 %i, %count
  br i1 %more, label %copy, label %exit
copy:
  %from = getelementptr <8 x double>, ptr %vectors, i64 %i
  %vector = load <8 x double>, ptr %from, align 8
  %offset = mul i64 %i, %stride
  %row = getelementptr double, ptr %numbers, i64 %offset
  %to = getelementptr double, ptr %row, <8 x i64> %columns
  call void @llvm.masked.scatter.v8f64.v8p0(<8 x double> %vector, <8 x ptr> %to, i32 8, <8 x i1> splat (i1 true))
  %next = add i64 %i, 1
  br label %test
exit:
  ret void
}

; For each column: for t < steps: state, outputs[:, t] = step(state, inputs[:, t]).
;
; `state` is (carried, columns), `inputs` (given, steps, columns) and `outputs` (taken, steps,
; columns). Column j has the data of sample `samples[j]`. Eight columns are run at once, on data
; gathered into `scratch`. If that is null they are run one by one, with the rows across the lanes.
define void @scan(ptr %kernel, ptr %scratch, ptr %samples, ptr %state, ptr %inputs, ptr %outputs, i64 %columns, i64 %steps, i64 %carried, i64 %given, i64 %taken) nounwind {
entry:
  %fields = load %Kernel, ptr %kernel
  %step = extractvalue %Kernel %fields, 0
  %data = extractvalue %Kernel %fields, 1
  %layout = extractvalue %Kernel %fields, 2
  %size = extractvalue %Kernel %fields, 3
  %n_in = add i64 %carried, %given
  %n_out = add i64 %carried, %taken
  %in = alloca <8 x double>, i64 %n_in
  %out = alloca <8 x double>, i64 %n_out
  %in_given = getelementptr <8 x double>, ptr %in, i64 %carried
  %out_taken = getelementptr <8 x double>, ptr %out, i64 %carried
  %state_bytes = mul i64 %carried, 64
  %plane = mul i64 %steps, %columns
  %across_rows = icmp eq ptr %scratch, null
  %width = select i1 %across_rows, i64 1, i64 8
  %lanes = select i1 %across_rows, <8 x i64> zeroinitializer, <8 x i64> <i64 0, i64 1, i64 2, i64 3, i64 4, i64 5, i64 6, i64 7>
  %gathered = select i1 %across_rows, i64 0, i64 %size
  %last = sub i64 %columns, 1
  %lasts = call <8 x i64> @splat(i64 %last)
  %sizes = call <8 x i64> @splat(i64 %size)
  br label %block
block:
  %first = phi i64 [0, %entry], [%next_first, %finish]
  %firsts = call <8 x i64> @splat(i64 %first)
  %unlimited = add <8 x i64> %firsts, %lanes
  ; Lanes beyond the last column repeat it, and so store the same numbers.
  %these = call <8 x i64> @llvm.umin.v8i64(<8 x i64> %unlimited, <8 x i64> %lasts)
  %which = getelementptr i64, ptr %samples, <8 x i64> %these
  %sample = call <8 x i64> @llvm.masked.gather.v8i64.v8p0(<8 x ptr> %which, i32 8, <8 x i1> splat (i1 true), <8 x i64> poison)
  %starts = mul <8 x i64> %sample, %sizes
  call void @gather(ptr %scratch, ptr %data, i64 %gathered, i64 1, <8 x i64> %starts)
  %start = extractelement <8 x i64> %starts, i64 0
  %in_place = getelementptr <8 x double>, ptr %data, i64 %start
  %own = select i1 %across_rows, ptr %in_place, ptr %scratch
  call void @gather(ptr %in, ptr %state, i64 %carried, i64 %columns, <8 x i64> %these)
  br label %advance
advance:
  %t = phi i64 [0, %block], [%next_t, %advance]
  %offset = mul i64 %t, %columns
  %inputs_now = getelementptr double, ptr %inputs, i64 %offset
  %outputs_now = getelementptr double, ptr %outputs, i64 %offset
  call void @gather(ptr %in_given, ptr %inputs_now, i64 %given, i64 %plane, <8 x i64> %these)
  call void %step(ptr %own, ptr %layout, ptr %in, ptr %out)
  call void @scatter(ptr %out_taken, ptr %outputs_now, i64 %taken, i64 %plane, <8 x i64> %these)
  call void @llvm.memcpy.p0.p0.i64(ptr %in, ptr %out, i64 %state_bytes, i1 false)
  %next_t = add i64 %t, 1
  %more_steps = icmp ult i64 %next_t, %steps
  br i1 %more_steps, label %advance, label %finish
finish:
  call void @scatter(ptr %in, ptr %state, i64 %carried, i64 %columns, <8 x i64> %these)
  %next_first = add i64 %first, %width
  %more_columns = icmp ult i64 %next_first, %columns
  br i1 %more_columns, label %block, label %exit
exit:
  ret void
}

define internal <8 x i64> @splat(i64 %number) alwaysinline nounwind {
  %first = insertelement <8 x i64> poison, i64 %number, i64 0
  %all = shufflevector <8 x i64> %first, <8 x i64> poison, <8 x i32> zeroinitializer
  ret <8 x i64> %all
}

; The sum of a[i * a_stride] * b[i * b_stride] for i < count, which is at least 1.
define internal double @dot(ptr %a, i64 %a_stride, ptr %b, i64 %b_stride, i64 %count) alwaysinline nounwind {
entry:
  br label %add
add:
  %i = phi i64 [0, %entry], [%next, %add]
  %so_far = phi double [0.0, %entry], [%sum, %add]
  %a_offset = mul i64 %i, %a_stride
  %b_offset = mul i64 %i, %b_stride
  %a_at = getelementptr double, ptr %a, i64 %a_offset
  %b_at = getelementptr double, ptr %b, i64 %b_offset
  %a_i = load double, ptr %a_at
  %b_i = load double, ptr %b_at
  %product = fmul double %a_i, %b_i
  %sum = fadd double %so_far, %product
  %next = add i64 %i, 1
  %more = icmp ult i64 %next, %count
  br i1 %more, label %add, label %exit
exit:
  ret double %sum
}

; nutpie's log density of z, where `step` maps x = centre + matrix z to a value and its gradient.
; It gives 0, or nutpie's code for a divergence if any result is not finite.
define i64 @log_density(i64 %d, ptr %z, ptr %gradient, ptr %value, ptr %kernel) nounwind {
entry:
  %fields = load %Kernel, ptr %kernel
  %step = extractvalue %Kernel %fields, 0
  %data = extractvalue %Kernel %fields, 1
  %layout = extractvalue %Kernel %fields, 2
  %matrix = extractvalue %Kernel %fields, 4
  %centre = extractvalue %Kernel %fields, 5
  %n_out = add i64 %d, 1
  %in = alloca <8 x double>, i64 %d
  %out = alloca <8 x double>, i64 %n_out
  %in_x = getelementptr <8 x double>, ptr %out, i64 1
  br label %forward
forward:
  %i = phi i64 [0, %entry], [%next_i, %forward]
  %offset = mul i64 %i, %d
  %row = getelementptr double, ptr %matrix, i64 %offset
  %moved = call double @dot(ptr %row, i64 1, ptr %z, i64 1, i64 %d)
  %centre_at = getelementptr double, ptr %centre, i64 %i
  %centre_i = load double, ptr %centre_at
  %x = fadd double %centre_i, %moved
  %first = insertelement <8 x double> poison, double %x, i64 0
  %xs = shufflevector <8 x double> %first, <8 x double> poison, <8 x i32> zeroinitializer
  %in_at = getelementptr <8 x double>, ptr %in, i64 %i
  store <8 x double> %xs, ptr %in_at
  %next_i = add i64 %i, 1
  %more_rows = icmp ult i64 %next_i, %d
  br i1 %more_rows, label %forward, label %evaluate
evaluate:
  call void %step(ptr %data, ptr %layout, ptr %in, ptr %out)
  %found = load double, ptr %out
  store double %found, ptr %value
  %height = call double @llvm.fabs.f64(double %found)
  br label %backward
backward:
  %j = phi i64 [0, %evaluate], [%next_j, %backward]
  %so_far = phi double [%height, %evaluate], [%sizes, %backward]
  %column = getelementptr double, ptr %matrix, i64 %j
  %in_z = call double @dot(ptr %column, i64 %d, ptr %in_x, i64 8, i64 %d)
  %gradient_at = getelementptr double, ptr %gradient, i64 %j
  store double %in_z, ptr %gradient_at
  %size = call double @llvm.fabs.f64(double %in_z)
  %sizes = fadd double %so_far, %size
  %next_j = add i64 %j, 1
  %more_columns = icmp ult i64 %next_j, %d
  br i1 %more_columns, label %backward, label %exit
exit:
  %finite = fcmp olt double %sizes, 0x7FF0000000000000
  %code = select i1 %finite, i64 0, i64 3
  ret i64 %code
}

; What nutpie keeps of a draw: the point itself.
define i64 @keep(i64 %d, i64 %kept, ptr %z, ptr %out, ptr %kernel) nounwind {
  %bytes = mul i64 %d, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %out, ptr %z, i64 %bytes, i1 false)
  ret i64 0
}
