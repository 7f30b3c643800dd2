use holdfast_primitives::merkle::{fold, parent, zero_root};

#[test]
fn folding_fills_the_tree_with_zero_subtrees() {
    for count in 0..=16 {
        let nodes: Vec<_> = (1..=count).map(|byte| [byte; 32]).collect();
        let mut layer = nodes.clone();
        layer.resize(16, zero_root(3));
        while layer.len() > 1 {
            layer = layer.chunks(2).map(|pair| parent(&pair[0], &pair[1])).collect();
        }
        assert_eq!(fold(&nodes, 3, 7), Some(layer[0]), "{count} nodes");
    }
}

#[test]
fn nodes_that_do_not_fit_under_the_root_do_not_fold() {
    assert_eq!(fold(&[[1; 32]], 3, 3), Some([1; 32]));
    assert_eq!(fold(&[[1; 32]], 4, 3), None);
    assert_eq!(fold(&[[1; 32]; 2], 3, 3), None);
    assert_eq!(fold(&[[1; 32]; 5], 3, 5), None);
}
