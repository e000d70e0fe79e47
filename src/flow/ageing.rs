//! When new factors pay. The decision counts iterations and never reads the clock, so all ranks agree and runs repeat.

/// What assembling the matrix and gathering its fronts costs, in iterations.
const ASSEMBLY_PRICE: f64 = 20.0;

/// How the factors have served since they were made.
#[derive(Default)]
pub struct Ageing {
    iterations: f64,
    digits: f64,
    /// The same two, with a fading memory.
    recent: (f64, f64),
    /// What new factors cost, in iterations.
    price: f64,
}

impl Ageing {
    /// For factors that took this many multiplications, and of which an iteration reads this many bytes.
    pub fn new(work: f64, bytes: f64) -> Self {
        // A multiplication takes about as long as a byte.
        Self { price: ASSEMBLY_PRICE + work / bytes.max(1.0), ..Self::default() }
    }

    pub fn record(&mut self, iterations: f64, digits: f64) {
        (self.iterations, self.digits) = (self.iterations + iterations, self.digits + digits);
        self.recent = (0.8 * self.recent.0 + iterations, 0.8 * self.recent.1 + digits);
    }

    /// Whether convergence is so slow that the factors' precision may be to blame.
    pub fn is_slow(&self) -> bool {
        self.iterations > 20.0 + 5.0 * self.digits
    }

    /// Renewal pays once a digit costs more now than it has on average, the price of the factors included.
    pub fn is_due(&self) -> bool {
        self.recent.0 * self.digits > (self.iterations + self.price) * self.recent.1
    }
}
