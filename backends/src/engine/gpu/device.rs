//! A wgpu device: choosing it, its memory, and putting work on its queue.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, mpsc};

use wgpu::BufferUsages;

use crate::error::{InferenceError, Result, refuse};

/// A matrix of FP32 in device memory. Each row is padded to a whole number of vec4s.
pub(super) struct GpuMatrix {
    pub(super) buffer: wgpu::Buffer,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// Where the buffer goes when the matrix is dropped, if it is a scratch buffer.
    pool: Option<BufferPool>,
}

/// Scratch buffers that no matrix holds. The queue runs in order, so one can be handed out again
/// while the work that last used it is still pending; a deep model then needs one layer's memory.
type BufferPool = Arc<Mutex<Vec<wgpu::Buffer>>>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl GpuMatrix {
    /// The vec4s in a row.
    pub(super) fn quads(&self) -> usize {
        self.columns.div_ceil(4)
    }
}

impl Drop for GpuMatrix {
    fn drop(&mut self) {
        if let Some(pool) = &self.pool {
            lock(pool).push(self.buffer.clone());
        }
    }
}

pub(super) struct Device {
    pub(super) name: String,
    pub(super) is_software: bool,
    /// The most bytes that a kernel can bind at once.
    pub(super) binding_limit: u64,
    device: wgpu::Device,
    queue: wgpu::Queue,
    pool: BufferPool,
    /// wgpu reports errors through a callback, whose default panics.
    first_error: Arc<Mutex<Option<String>>>,
    loss: Arc<OnceLock<String>>,
}

fn failed(cause: impl std::fmt::Display) -> InferenceError {
    InferenceError::Device(format!("wgpu failed: {cause}"))
}

fn choose_adapter(wanted: Option<&str>) -> Result<wgpu::Adapter> {
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let names: Vec<String> = adapters.iter().map(|adapter| adapter.get_info().name).collect();
    if names.is_empty() {
        return Err(failed("there is no adapter; `scripts/setup-vulkan.sh` installs a driver"));
    }
    let wanted = wanted.unwrap_or_default();
    let matching = adapters
        .into_iter()
        .filter(|adapter| adapter.get_info().name.to_lowercase().contains(&wanted.to_lowercase()));
    let fastest = matching.min_by_key(|adapter| match adapter.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => 0,
        wgpu::DeviceType::IntegratedGpu => 1,
        wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2,
        wgpu::DeviceType::Cpu => 3,
    });
    fastest.ok_or_else(|| {
        let names = names.join("; ");
        InferenceError::Request(format!("no wgpu adapter is named `{wanted}`; there are: {names}"))
    })
}

impl Device {
    pub(super) fn open(wanted: Option<&str>) -> Result<Self> {
        let adapter = choose_adapter(wanted)?;
        let limits = adapter.limits();
        // Kernels index with 32 bits, and no batch gains from more than this.
        let binding_limit =
            limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(1 << 29);
        let descriptor = wgpu::DeviceDescriptor { required_limits: limits, ..Default::default() };
        let (device, queue) =
            pollster::block_on(adapter.request_device(&descriptor)).map_err(failed)?;
        let first_error = Arc::new(Mutex::new(None));
        let slot = Arc::clone(&first_error);
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            lock(&slot).get_or_insert_with(|| error.to_string());
        }));
        // Work on a lost device is skipped, and raises no other error.
        let loss = Arc::new(OnceLock::new());
        let slot = Arc::clone(&loss);
        device.set_device_lost_callback(move |reason, message| {
            slot.get_or_init(|| format!("the device was lost ({reason:?}) {message}"));
        });
        let wgpu::AdapterInfo { name, device_type, .. } = adapter.get_info();
        let (is_software, pool) = (device_type == wgpu::DeviceType::Cpu, BufferPool::default());
        Ok(Self { name, is_software, binding_limit, device, queue, pool, first_error, loss })
    }

    pub(super) fn destroy(&self) {
        self.device.destroy();
    }

    pub(super) fn compile(&self, source: &str) -> wgpu::ShaderModule {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })
    }

    pub(super) fn kernel(
        &self,
        module: &wgpu::ShaderModule,
        entry: &str,
        constants: &[(&str, f64)],
    ) -> wgpu::ComputePipeline {
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: None,
            module,
            entry_point: Some(entry),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants,
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        })
    }

    fn bytes_for(&self, rows: usize, columns: usize) -> Result<u64> {
        let bytes = rows as u64 * columns.div_ceil(4) as u64 * 16;
        if bytes > self.binding_limit {
            return refuse(format!(
                "the model needs a matrix of {rows} × {columns}, and {} binds at most {} MiB; \
                 use a smaller image size or the torch backend",
                self.name,
                self.binding_limit >> 20
            ));
        }
        Ok(bytes)
    }

    fn buffer(&self, size: u64, usage: BufferUsages) -> wgpu::Buffer {
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.device.create_buffer(&descriptor)
    }

    /// A matrix with any contents, for a kernel to fill.
    pub(super) fn scratch(&self, rows: usize, columns: usize) -> Result<GpuMatrix> {
        // Few distinct sizes, so that buffers fit again although the token count keeps changing.
        let size = self.bytes_for(rows, columns)?.next_power_of_two().min(self.binding_limit);
        let mut pool = lock(&self.pool);
        let buffer = match pool.iter().position(|free| free.size() == size) {
            Some(index) => pool.swap_remove(index),
            None => self.buffer(size, BufferUsages::STORAGE | BufferUsages::COPY_SRC),
        };
        Ok(GpuMatrix { buffer, rows, columns, pool: Some(Arc::clone(&self.pool)) })
    }

    pub(super) fn upload(&self, values: &[f32], columns: usize) -> Result<GpuMatrix> {
        let rows = values.len() / columns;
        let size = self.bytes_for(rows, columns)?;
        let mut padded = vec![0.0; size as usize / 4];
        let stride = columns.next_multiple_of(4);
        for (to, from) in padded.chunks_exact_mut(stride).zip(values.chunks_exact(columns)) {
            to[..columns].copy_from_slice(from);
        }
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let buffer = self.buffer(size, usage);
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(&padded));
        Ok(GpuMatrix { buffer, rows, columns, pool: None })
    }

    pub(super) fn download(&self, matrix: &GpuMatrix) -> Result<Vec<f32>> {
        let size = self.bytes_for(matrix.rows, matrix.columns)?;
        let staging = self.buffer(size, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(&matrix.buffer, 0, &staging, 0, size);
        self.queue.submit([encoder.finish()]);
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
        self.wait()?;
        mapped.recv().map_err(failed)?.map_err(failed)?;
        let bytes = staging.get_mapped_range(..).map_err(failed)?;
        let rows = bytes.chunks_exact(matrix.quads() * 16);
        let numbers = rows.flat_map(|row| &row.as_chunks().0[..matrix.columns]);
        Ok(numbers.copied().map(f32::from_le_bytes).collect())
    }

    /// Queues a kernel. `parameters` is its uniform at binding 0.
    pub(super) fn dispatch(
        &self,
        kernel: &wgpu::ComputePipeline,
        parameters: &[u32],
        matrices: &[(u32, &GpuMatrix)],
        groups: [usize; 3],
    ) {
        // Not `create_buffer_init`, which panics if the device is lost.
        let usage = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
        let uniform = self.buffer(size_of_val(parameters) as u64, usage);
        self.queue.write_buffer(&uniform, 0, bytemuck::cast_slice(parameters));
        let buffers = matrices.iter().map(|&(binding, matrix)| (binding, &matrix.buffer));
        let entries: Vec<_> = buffers
            .chain([(0, &uniform)])
            .map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding,
                resource: buffer.as_entire_binding(),
            })
            .collect();
        let bindings = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &kernel.get_bind_group_layout(0),
            entries: &entries,
        });
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(kernel);
        pass.set_bind_group(0, &bindings, &[]);
        let [x, y, z] = groups.map(|count| count as u32);
        pass.dispatch_workgroups(x, y, z);
        drop(pass);
        self.queue.submit([encoder.finish()]);
    }

    /// Waits for the queue to empty, and reports anything that went wrong on the way.
    pub(super) fn wait(&self) -> Result<()> {
        self.queue.submit([]);
        // wgpu panics if the driver reports the loss of the device here.
        let poll = AssertUnwindSafe(|| self.device.poll(wgpu::PollType::wait_indefinitely()));
        let polled = catch_unwind(poll).map_err(|_| failed("the device does not answer"))?;
        if let Some(loss) = self.loss.get() {
            return Err(failed(loss.trim_end()));
        } else if let Some(error) = lock(&self.first_error).take() {
            return Err(failed(error));
        }
        polled.map(drop).map_err(failed)
    }
}
