//! The length of a slot and of an epoch, set at genesis so that one runtime serves chains of any
//! pace. No call changes them: BABE cannot survive that.

pub use pallet::*;

#[frame_support::pallet]
pub mod pallet {
    use frame_support::pallet_prelude::*;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config: frame_system::Config {}

    #[pallet::type_value]
    pub fn SixSeconds() -> u64 {
        6_000
    }

    #[pallet::type_value]
    pub fn SixHundredSlots() -> u64 {
        600
    }

    /// The milliseconds in a slot, and so between blocks.
    #[pallet::storage]
    pub type SlotMillis<T: Config> = StorageValue<_, u64, ValueQuery, SixSeconds>;

    /// The slots in an epoch, and so in a session.
    #[pallet::storage]
    pub type EpochSlots<T: Config> = StorageValue<_, u64, ValueQuery, SixHundredSlots>;

    #[pallet::genesis_config]
    pub struct GenesisConfig<T: Config> {
        pub slot_millis: u64,
        pub epoch_slots: u64,
        #[serde(skip)]
        pub _config: PhantomData<T>,
    }

    impl<T: Config> Default for GenesisConfig<T> {
        fn default() -> Self {
            Self { slot_millis: SixSeconds::get(), epoch_slots: SixHundredSlots::get(), _config: PhantomData }
        }
    }

    #[pallet::genesis_build]
    impl<T: Config> BuildGenesisConfig for GenesisConfig<T> {
        // A panic is the only way to refuse a chain spec, and no chain is running yet.
        fn build(&self) {
            // BABE takes its slot as twice the timestamp pallet's minimum period.
            assert!(
                self.slot_millis > 0 && self.slot_millis.is_multiple_of(2),
                "slotMillis must be even and above 0"
            );
            assert!(self.epoch_slots > 1, "epochSlots must be above 1");
            SlotMillis::<T>::put(self.slot_millis);
            EpochSlots::<T>::put(self.epoch_slots);
        }
    }
}
